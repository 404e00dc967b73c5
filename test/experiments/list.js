/**
 * Every experiment, by the name of its module. `npm run test:slow` runs a small, seeded version of those marked `small`. The
 * others are long, measure time or memory, or need PyTorch, and the interop suite runs the tutorial in place of the cycle.
 * `assets` marks those that need the third-party policies.
 */
export const EXPERIMENTS = {
  circle: { small: true },
  inventory: { small: true },
  'meta-episodes': { small: true },
  'legged-falls': { small: true, assets: true },
  'legged-slow': { assets: true },
  'legged-stops': { small: true, assets: true },
  'fitted-shields': { small: true },
  'nav-chambers': { small: true },
  bandit: { small: true },
  'importance-weights': { small: true },
  gate: { small: true },
  'gate-tasks': { small: true },
  'fault-campaign': { small: true },
  calibration: { assets: true },
  cycle: { assets: true },
  consoles: {},
  chunks: {},
  swaps: { assets: true },
  'export-scale': {},
};
