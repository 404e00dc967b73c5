import { expect, test } from 'vitest';
import { deploymentsIn, lastDeployed } from '../../../offline/gate/deployments.js';

const deployment = (name) => ({ type: 'deployment', deployment: { name, bundle: name, backup: 'stop' } });
const swap = (name, cause) => [
  { type: 'event', event: { kind: 'swap', outcome: 'active', cause, reference: { bundle: `/stored/${name}` } } },
  deployment(name),
];
function run(name, { simulated = false, later = [] } = {}) {
  const launch = { policy: { bundle: `/${name}` }, backup: { bundle: '/stop' } };
  const header = { runId: `run-${name}`, launch, world: { robot: { simulated } } };
  return deploymentsIn([{ type: 'header', header }, deployment(name), ...later.flat()]);
}

test.each([
  ['the newest run', [run('a'), run('b')], '/b', /newest run, run-b\. a a ran before it/],
  ['a swap', [run('a', { later: [swap('b')] })], '/stored/b', /swapped in/],
  ['a rollback', [run('a', { later: [swap('b'), swap('a', 'rollback')] })], '/stored/a', /rollback/],
  ['a real robot over a simulated one', [run('a'), run('b', { simulated: true })], '/a', /only in simulation/],
  ['a policy over its backup', [run('a'), run('stop')], '/a', /backup that was run alone/],
  ['a backup, if nothing else ran', [run('stop')], '/stop', /newest run/],
])('the incumbent follows %s', (_, runs, bundle, reason) => {
  const { deployed, why } = lastDeployed(runs.flat());
  expect([deployed.policy.bundle, why]).toEqual([bundle, expect.stringMatching(reason)]);
});
