import { mean } from '../../../policies/estimators/statistics.js';
import { stepsLeft } from '../../../policies/estimators/tabular/solve.js';
import { differences, spreadInterval } from '../intervals.js';
import { criticsOf } from '../models/critic.js';
import { actsAlone, aloneNote } from '../models/shielding.js';
import { tableOf } from '../models/table.js';
import { modelIsSound, withModelError } from '../models/trust.js';
import { both, byChannel, type Evidence } from './evidence.js';

/** How far outside what a step can pay a fit's mean step may lie, as a share of that range. */
const SLACK = 0.02;

/** A bootstrap sees the noise in a fit but not its bias, so only a table, which has none, is binding. */
export const fittedQ: Evidence = {
  name: 'fittedQ',
  examine(question) {
    const found = both(question, criticsOf);
    if (typeof found === 'string') return found;
    const { context } = question;
    const [mine, theirs] = found;
    const tabular = tableOf(context) !== undefined;
    const impossible = context.channels.find(({ low, high, discount }, c) => {
      const steps = stepsLeft({ horizon: context.horizon, discount }, 0);
      const slack = SLACK * (high - low);
      return found.some(
        (critics) =>
          !(mean(critics[c].values) / steps >= low - slack && mean(critics[c].values) / steps <= high + slack),
      );
    });
    if (impossible && !tabular) return `The fit gives a ${impossible.name} that no episode could have.`;
    const { intervals, words } = byChannel(context, (c) => {
      const values = c ? mine[c].values : differences(mine[0].values, theirs[0].values);
      const interval = spreadInterval(values, context.settings.confidence);
      return tabular ? withModelError(context, interval, c) : interval;
    });
    return {
      intervals,
      binding: tabular && actsAlone(context) && modelIsSound(context),
      figures: { return: mean(mine[0].values), incumbentReturn: mean(theirs[0].values) },
      sentence: `${tabular ? 'In a table' : 'Linear in random features'}${aloneNote(context)}: ${words}.`,
    };
  },
};
