import { join } from 'node:path';
import { expect, it } from 'vitest';
import { loadBundle } from '../../policies/bundle.js';
import { belayJson, scratch } from '../support.js';
import { copyOf, FIXTURES } from './releases.js';

const RELEASE = join(FIXTURES, 'release-1');
const ACCEPTED = 'e49d7dca252b053658679c2df5c08a6acd41ab7240d0391d4009edba9bac35e0';

/** Each bundle's hash, and what that release answered for one state and action. */
it.each([
  ['baseline', 'b761ef1b9208', { action: -0.99923, deficit: 4.34198 }],
  ['backup', '8fe3fb5e56c5', { action: -0.97561, cost: 3.13931 }],
  ['hashed', '30ab5a6fc9e0', { novelty: 0.17032, reward: 3.16507 }],
  ['classifier', 'a9ba96eda9d3', { novelty: 2.31069 }],
  ['tabular', 'b8ece6cec37c', { deficit: 186.92, cost: 93.23, novelty: 2, reward: 0.00999 }],
  [`state/bundles/${ACCEPTED}`, ACCEPTED.slice(0, 12), { deficit: 29.12146, novelty: 64.14699 }],
])('the bundle %s of format 1 keeps its hash and its answers', async (name, hash, answers) => {
  const bundle = await loadBundle({ bundle: join(RELEASE, name) });
  const { valueBounds, costToGo, support, model } = bundle.estimators;
  const [state, action] = [
    [1, 0.5, -1, 2],
    [-0.5, 0.25],
  ];
  expect({
    hash: bundle.hash.slice(0, 12),
    action: bundle.actor().act(state, Math.random).action[0],
    deficit: valueBounds?.deficit(state, action, 3),
    cost: costToGo?.corridor.upper(state, action, 3),
    novelty: support?.novelty(state, action),
    reward: model?.step(state, action, new Float32Array(4), () => 0.3).reward,
  }).toMatchObject({
    hash,
    ...Object.fromEntries(Object.entries(answers).map(([key, value]) => [key, expect.closeTo(value, 3)])),
  });
  bundle.close();
});

it('a launch file of format 1 resumes from its stored budgets and its accepted bundle', async () => {
  const copy = copyOf('release-1');
  const { bundle, budgets, episodes } = await belayJson([
    'run',
    join(copy, 'launch.yaml'),
    '--fast',
    '--episodes',
    1,
    '--out',
    scratch(),
  ]);
  const [{ episode, cost }] = episodes;
  expect([bundle, episode, ...budgets.map(({ spent }) => spent)]).toEqual([ACCEPTED, 3, cost, 38 + cost, 38 + cost]);
});
