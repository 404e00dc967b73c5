import { UNKNOWN } from './heads/head.js';
import { sameValues } from './same-values.js';
import type { Distribution } from './types.js';

type Density = Extract<Distribution, { kind: 'density' }>;

/** The distribution of drawing one of `parts` uniformly and then an action from it. It reuses its objects. */
export class Mixture {
  readonly parts: Distribution[] = [];
  readonly #finite = { kind: 'finite' as const, actions: [] as ArrayLike<number>[], probabilities: [] as number[] };
  readonly #density: Density = {
    kind: 'density',
    logDensity: (action) => {
      let top = Number.NEGATIVE_INFINITY;
      let sum = 0;
      for (const part of this.parts as Density[]) {
        const log = part.logDensity(action);
        if (log === Number.NEGATIVE_INFINITY) continue;
        sum = log > top ? sum * Math.exp(top - log) + 1 : sum + Math.exp(log - top);
        top = Math.max(top, log);
      }
      return top + Math.log(sum / this.parts.length);
    },
    sample: (random) => (this.parts[Math.floor(random() * this.parts.length)] as Density).sample(random),
  };

  /** Members that agree on an action add up, so that each action is listed once. */
  combine(): Distribution {
    const { parts } = this;
    const { actions, probabilities } = this.#finite;
    let listed = 0;
    for (const part of parts) {
      if (part.kind === 'unknown' || part.kind !== parts[0].kind) return UNKNOWN;
      if (part.kind === 'density') continue;
      for (let i = 0; i < part.actions.length; i++) {
        let at = i < listed && sameValues(actions[i], part.actions[i]) ? i : 0;
        while (at < listed && !sameValues(actions[at], part.actions[i])) at++;
        if (at === listed) {
          actions[at] = part.actions[i];
          probabilities[listed++] = 0;
        }
        probabilities[at] += part.probabilities[i] / parts.length;
      }
    }
    actions.length = listed;
    probabilities.length = listed;
    return parts[0].kind === 'density' ? this.#density : this.#finite;
  }
}
