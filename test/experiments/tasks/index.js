/**
 * Tasks with a cost budget, for the experiments on calibration and the gate. Each is a function that writes its files
 * and returns `{launch, slowed, speeds}`: a launch file whose policy is over budget and whose bundles have no estimators,
 * a function from a number to the folder of a slower policy, and numbers for it that reach from within budget to beyond.
 */
import { arm } from './arm.js';
import { cheetah } from './cheetah.js';
import { circle } from './circle.js';
import { crane } from './crane.js';

export const TASKS = {
  'Cheetah, stopping backup': () => cheetah({ stopping: true }),
  'Cheetah, slowed backup': () => cheetah({ stopping: false }),
  Circle: circle,
  Crane: crane,
  // Held out: no design or default may be chosen by its results.
  Arm: arm,
};
