/**
 * Every experiment, by the name of its module. `small` says where CI runs its small, seeded version; one without it
 * measures time or memory, and so is no test. `assets` marks those that need the third-party policies.
 */
export const EXPERIMENTS = {
  circle: { small: 'unit' },
  inventory: { small: 'unit' },
  'meta-episodes': { small: 'unit' },
  'go1-falls': { small: 'unit', assets: true },
  'fitted-shields': { small: 'unit' },
  'nav-chambers': { small: 'unit' },
  bandit: { small: 'unit' },
  'importance-weights': { small: 'unit' },
  gate: { small: 'unit' },
  'fault-campaign': { small: 'unit' },
  swaps: { assets: true },
  'export-scale': {},
};
