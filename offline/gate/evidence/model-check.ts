import { reproductionOf } from '../models/closed-loop.js';
import { tableOf } from '../models/table.js';
import { passedAudit } from '../models/trust.js';
import type { Evidence } from './evidence.js';

export const modelCheck: Evidence = {
  name: 'modelCheck',
  examine({ context }) {
    if (!passedAudit(context)) return 'There is no model that passed its audit.';
    const check = reproductionOf(context);
    if (typeof check === 'string') return check;
    const { outcome, words, figures, neededEpisodes } = check;
    const sentence = `In closed loop the ${tableOf(context) ? 'table' : 'learned model'} ${words}.`;
    if (outcome === 'reproduces') return { sentence, figures };
    const advice =
      outcome === 'undecided'
        ? `Record about ${neededEpisodes} episodes in all, with exploration on, so that the learned model can be checked.`
        : 'Record more with exploration on, and see that the observation holds all that the reward and costs depend on.';
    return { sentence, figures, advice, note: `${sentence} So it does not count.` };
  },
};
