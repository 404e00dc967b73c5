import { expect, test } from 'vitest';
import { auditOf, costShieldOf, launchOf, shieldsOf } from '../../../offline/gate/logged-launch.js';
import { cost } from '../../../shields/cost.js';
import { makeHeader } from '../../runtime/recorder/synthetic-run.js';

const task = { costs: { wall: { rule: 'gyro[0]', budget: { episode: 2 } } } };
const logged = (shields) => launchOf({ ...makeHeader(), launch: { task, shields, exploration: { type: 'gaussian' } } });

test.each([
  ['implied in release 1', undefined, { reserve: {}, latch: true }],
  ['stated in release 1', { reserve: { wall: 1 }, latch: false }, { reserve: { wall: 1 }, latch: false }],
  ['of today', cost.schema.parse({}), cost.schema.parse({})],
  ['switched off', false, undefined],
])('the gate takes a cost shield %s as it ran, without later defaults', (_, settings, expected) => {
  expect(costShieldOf(logged({ cost: settings }))).toEqual(expected);
});

test("release 1's conservative shield gets no least charge and no audit", () => {
  const launch = logged({ conservative: { eta: 5, rule: 'strict' }, support: false });
  expect(launch.shields.conservative).toEqual({ eta: 5, rule: 'strict' });
  expect([shieldsOf(launch), auditOf(launch)]).toEqual([['cost', 'conservative'], undefined]);
});
