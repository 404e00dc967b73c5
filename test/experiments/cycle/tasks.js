/** Each task starts from a slow controller, and has a cost shield that was set without data. */
import { example } from '../../support.js';
import { cheetah, cheetahBundle } from '../tasks/cheetah.js';

/** `episodes` are those of a deployment, of each setting that is tuned, of each policy in the gate, and of a measurement. */
export const TASKS = {
  Circle: () => ({
    launch: example('circle', 'tutorial.yaml'),
    controller: example('circle', 'timid'),
    set: ['task.maxSteps=200'],
    noise: { std: 0.3, epsilon: 1 },
    guided: { std: 0.3, epsilon: 1 },
    episodes: { deployed: 10, tuned: 15, gated: 15, measured: 20 },
  }),
  'Half-cheetah': () => ({
    launch: cheetah({ stopping: true }).launch,
    controller: cheetahBundle({ cap: 1.5 }),
    set: ['shields.cost.reserve.speed=6'],
    noise: { std: 0.15, epsilon: 1 },
    guided: { std: 0.3, epsilon: 0.5 },
    episodes: { deployed: 60, tuned: 50, gated: 50, measured: 80 },
  }),
};
