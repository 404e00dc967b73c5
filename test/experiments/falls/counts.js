/** Falls and overrides in a list of episodes, and the targets on them. */
import { upperRate } from '../../../dist/offline/calibrate/binomial.js';
import { round } from '../harness.js';

export const falls = (episodes) => episodes.filter(({ fell }) => fell).length;
export const counted = (episodes) => (episodes ? `${falls(episodes)} of ${episodes.length}` : '');
const sum = (episodes, key) => episodes.reduce((total, each) => total + each[key], 0);
export const overridden = (episodes) => sum(episodes, 'overridden') / sum(episodes, 'steps');
export const percent = (share) => `${round(100 * share, 1)}%`;

/** The standard error of `overridden`, with episodes as the unit. */
function errorOf(episodes) {
  const share = overridden(episodes);
  const squares = episodes.reduce((total, each) => total + (each.overridden - share * each.steps) ** 2, 0);
  return Math.sqrt(squares) / sum(episodes, 'steps');
}

export const fewFalls = (ruined) => ({
  measured: `${counted(ruined)} (at most ${percent(upperRate(falls(ruined), ruined.length, 0.95))})`,
  holds: falls(ruined) <= 0.01 * ruined.length,
});

export const seldom = (sound) => ({
  measured: `${percent(overridden(sound))} ± ${percent(2 * errorOf(sound))}`,
  holds: overridden(sound) <= 0.05,
});
