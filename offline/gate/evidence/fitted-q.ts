import { mean } from '../../../policies/estimators/statistics.js';
import { differences, spreadInterval } from '../intervals.js';
import { criticsOf } from '../models/critic.js';
import { actsAlone, aloneNote } from '../models/shielding.js';
import { tableOf } from '../models/table.js';
import { both, byChannel, type Evidence } from './evidence.js';

/** A bootstrap sees the noise in a fit but not its bias, so only a table, which has none, is binding. */
export const fittedQ: Evidence = {
  name: 'fittedQ',
  examine(question) {
    const found = both(question, criticsOf);
    if (typeof found === 'string') return found;
    const { context } = question;
    const [mine, theirs] = found;
    const { intervals, words } = byChannel(context, (c) =>
      spreadInterval(c ? mine[c].values : differences(mine[0].values, theirs[0].values), context.settings.confidence),
    );
    const tabular = tableOf(context) !== undefined;
    return {
      intervals,
      binding: tabular && actsAlone(context),
      figures: { return: mean(mine[0].values), incumbentReturn: mean(theirs[0].values) },
      sentence: `${tabular ? 'In a table' : 'Linear in random features'}${aloneNote(context)}: ${words}.`,
    };
  },
};
