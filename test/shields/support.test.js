import { describe, expect, it } from 'vitest';
import { support } from '../../shields/support.js';
import { bound, candidate, makeShield, play } from './world.js';

/** An action's first element is its novelty. */
const make = (config, cumulative) =>
  makeShield(support, config, {
    main: bound({ support: { novelty: (_, action) => action[0], threshold: 0.5, cumulative } }),
  });
const admits = (shield, source, novelty) =>
  play(shield, candidate(source, [novelty, 0]), undefined, 'backup').kind === 'admitted';

describe('the support shield', () => {
  it('admits up to the threshold, and nothing that it cannot score', async () => {
    const shield = await make({});
    expect([0.5001, Number.NaN, 0.5].map((novelty) => admits(shield, 'baseline', novelty))).toEqual([
      false,
      false,
      true,
    ]);
    expect(shield.gauge()).toBe(0.5);
  });

  it('guards only whom it is told to, and never the backup', async () => {
    const shield = await make({ guards: ['explorer'], threshold: 0.1 });
    expect(['explorer', 'baseline', 'backup'].map((source) => admits(shield, source, 0.2))).toEqual([
      false,
      true,
      true,
    ]);
  });

  it('with a constant certainty of 0.99 and a cut-off of 0.95 trips at step 6, then recovers', async () => {
    const shield = await make({}, { limit: -Math.log(0.95), steps: 7 });
    const steps = Array.from({ length: 9 }, () => admits(shield, 'baseline', -Math.log(0.99)));
    expect(steps).toEqual([true, true, true, true, true, false, false, false, true]);
  });

  it('does not start without a scorer', () => expect(makeShield(support, {})).rejects.toThrow(/no estimators.support/));
});
