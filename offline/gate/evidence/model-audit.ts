import { auditOf, LEAST_VARIED, MOST_ACCURACY, MOST_DRIFT, MOST_MISFIT } from '../models/audit.js';
import { type WorldModel, worldModelOf } from '../models/world-model.js';
import { percent } from '../report.js';
import type { Evidence } from './evidence.js';

export const modelAudit: Evidence = {
  name: 'modelAudit',
  examine({ context }) {
    const audit = auditOf(context);
    if (typeof audit === 'string') return audit;
    const { passed, bias, ...measured } = audit;
    const { accuracy, drift, misfit, varied } = measured;
    const figures = { ...measured, rewardBias: bias[0].estimate };
    if (varied < LEAST_VARIED) {
      const why = `only ${varied} logged actions depart from one policy's, so it cannot learn what others do`;
      return { figures, sentence: `The model fails: ${why}.`, advice: 'Record episodes with exploration on.' };
    }
    const of = (share: number, most: number) => `${percent(share)} (at most ${percent(most)})`;
    const found = `classifier accuracy ${of(accuracy, MOST_ACCURACY)}, drift ${of(drift, MOST_DRIFT)}, misfit ${of(misfit, MOST_MISFIT)}`;
    const { learned } = worldModelOf(context) as WorldModel;
    const pay = learned.length > 0 ? `It learned ${learned.join(' and ')}` : "It pays by the task's own rules";
    const sentence = `On held-out steps the model ${passed ? 'passes' : 'fails'}: ${found}. ${pay}.`;
    const note = passed ? undefined : 'The model that was learned from the logs fails its audit, so it does not count.';
    return { figures, sentence, note };
  },
};
