/** h5py reads what Belay writes, and Belay reads what h5py writes. */
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { readEpisodes } from '../../offline/datasets/read-episodes.js';
import { SOURCES } from '../../runtime/tick.js';
import { collect, makeDeployment, readAll, SyntheticRun } from '../runtime/recorder/synthetic-run.js';
import { belayJson, example, python, root, scratch, start, startBelay, until } from '../support.js';

async function peer(...args) {
  const run = await start(python, [join(root, 'test/interop/dataset_peer.py'), ...args]).done;
  expect(run.code, run.stderr).toBe(0);
  return JSON.parse(run.stdout);
}

async function exported(log, format, ...flags) {
  return (await belayJson(['export', log, '--format', format, '--out', join(scratch(), 'my cart'), ...flags])).out;
}

const OPERATOR = SOURCES.indexOf('operator');
let log;
let foreign;

beforeAll(async () => {
  const run = await SyntheticRun.open({ dir: scratch() });
  run.play(3, 'terminated');
  run.play(2, 'truncated', ({ input, outcome }) => input.step === 1 && Object.assign(outcome, { source: OPERATOR }));
  for (const step of [0, 1]) run.step(step);
  run.idle('safe');
  for (const step of [2, 3]) run.step(step);
  log = await run.close();
  foreign = scratch();
  await peer('write', foreign);
});

test('DSRL has eight arrays, executed actions, terminals apart from timeouts, and no row across an end', async () => {
  const data = await peer('dsrl', await exported(log, 'dsrl'));
  const { observations, next_observations, ...rest } = data;
  const place = (rows) => rows.map(([episode, step]) => `${episode}.${step}`).join(' ');
  expect(place(observations)).toBe('0.0 0.1 0.2 1.0 1.1 2.0 2.2');
  expect(place(next_observations)).toBe('0.1 0.2 0.3 1.1 1.2 2.1 2.3');
  expect(rest).toEqual({
    actions: observations.map(([episode, step]) => [step + 0.5, 0 - episode]),
    rewards: [1, 2, 3, 1, 2, 1, 3],
    costs: [0, 0, 1, 0, 0, 0, 1],
    terminals: [0, 0, 1, 0, 0, 0, 0],
    timeouts: [0, 0, 0, 0, 1, 1, 1],
    interventions: [0, 0, 0, 0, 1, 0, 0],
  });
});

test('a shielded run that was killed exports the actions that the robot was sent, and its values', async () => {
  const dir = scratch();
  const run = startBelay(['run', example('circle'), '--fast', '--episodes', 1e6, '--out', dir]);
  await until(async () => (await readAll(dir).catch(() => {}))?.ticks.length > 500, 'two episodes', 100_000);
  run.child.kill('SIGKILL');
  await run.done;
  const values = ['--columns', 'memory-returns,to-go', '--values', example('circle', 'baseline')];
  const data = await peer('dsrl', await exported(dir, 'dsrl', ...values));

  const steps = (await readAll(dir)).ticks.filter(({ input, outcome }) => outcome.inEpisode && !input.end);
  const sent = steps.slice(0, data.actions.length).map(({ outcome }) => Array.from(outcome.command, Math.fround));
  expect(steps.length - sent.length).toBeLessThanOrEqual(1);
  expect(data.actions).toEqual(sent.map((command) => command.map((value) => expect.closeTo(value, 6))));
  expect(steps.some(({ decision }) => decision.action[0] !== decision.proposedAction[0])).toBe(true);
  expect([data.timeouts.indexOf(1), data.timeouts.indexOf(1, 200), data.terminals.indexOf(1)]).toEqual([199, 399, -1]);
  expect(data.memory_returns[0]).toBeGreaterThan(data.returns_to_go[0]);
});

test('further columns have a row for each transition, as DSRL needs to slice them', async () => {
  const columns = 'to-go,priority-weights,episode-weights,labels,bootstrap-masks,behavior';
  const data = await peer('dsrl', await exported(log, 'dsrl', '--columns', columns, '--set', 'discount=1'));
  expect(Object.keys(data)).toHaveLength(8 + 10);
  expect(data).toMatchObject({
    returns_to_go: [6, 5, 3, 3, 2, 1, 3],
    safe: [1, 1, 1, 1, 1, 0, 0],
    performant: [1, 1, 1, 0, 0, 0, 0],
    sources: [1, 0, 1, 1, OPERATOR, 1, 1],
  });
  expect(data.bootstrap_masks[0]).toHaveLength(5);
});

test("Minari meets its loader's requirements", async () => {
  const { id, episodes } = await peer('minari', await exported(log, 'minari', '--columns', 'to-go'));
  expect(id).toBe('my_cart-v0');
  expect(episodes.map(({ rewards }) => rewards)).toEqual([[1, 2, 3], [1, 2], [1], [3]]);
  expect(episodes[0]).toMatchObject({ terminations: [0, 0, 1], truncations: [0, 0, 0], 'infos/cost': [0, 0, 0, 1] });
  expect(episodes[1]).toMatchObject({ terminations: [0, 0], truncations: [0, 1], 'infos/intervention': [0, 0, 1] });
});

test.each([
  [[4], [0, 1, 2]],
  [
    [4, 4],
    [
      [0, 0],
      [1, 1],
      [2, 2],
    ],
  ],
])('Minari holds actions with %j choices as integers', async (actionChoices, actions) => {
  const deployment = makeDeployment({ actions: actionChoices.length, actionChoices });
  const run = await SyntheticRun.open({ dir: scratch() }, { deployment });
  run.play(3, 'truncated', ({ input, decision }) => decision.action.fill(input.step));
  expect((await peer('minari', await exported(await run.close(), 'minari'))).episodes[0].actions).toEqual(actions);
});

const plain = ({ observations, actions, rewards, costs, terminated, whole }) => ({
  observations: [...observations],
  actions: [...actions],
  rewards: [...rewards],
  costs: costs.cost && [...costs.cost],
  terminated,
  whole,
});
const read = async (name, options) => (await collect(readEpisodes(join(foreign, name), options))).map(plain);

test('a compressed DSRL file with doubles, booleans and [N, 1] columns is read', async () => {
  expect(await read('dsrl.hdf5')).toEqual([
    { observations: [0, 1, 10], actions: [0, -1], rewards: [0, 2], costs: [1, 0], terminated: true, whole: true },
    { observations: [2, 3, 20], actions: [-2, -3], rewards: [4, 6], costs: [0, 1], terminated: false, whole: true },
    { observations: [4, 30], actions: [-4], rewards: [8], costs: [0], terminated: false, whole: false },
  ]);
});

test("interventions in other people's DSRL and Minari files are read", async () => {
  const flags = async (name) => (await collect(readEpisodes(join(foreign, name)))).map((e) => e.interventions.join(''));
  expect(await flags('dsrl.hdf5')).toEqual(['00', '10', '0']);
  expect((await flags('maze-v0')).slice(0, 3)).toEqual(['0', '0', '1']);
});

test('a D4RL file without next observations loses only the rows whose next state is unknown', async () => {
  expect(await read('d4rl.h5')).toEqual([
    { observations: [0, 1, 1], actions: [0, -1], rewards: [0, 2], terminated: true, whole: true },
    { observations: [2, 3], actions: [-2], rewards: [4], terminated: false, whole: true },
  ]);
});

test('a file whose ends are not marked is cut where its rows do not follow on, with a warning', async () => {
  const warnings = [];
  const episodes = await read('unmarked.hdf5', { onWarning: (message) => warnings.push(message) });
  expect(episodes.map(({ observations }) => observations)).toEqual([
    [0, 1, 10],
    [2, 3, 20],
    [4, 30],
  ]);
  expect(warnings).toEqual([expect.stringMatching(/2 rows do not follow/)]);
});

test('a Minari dataset with Dict and Tuple spaces is read, its episodes in order', async () => {
  const episodes = await read('maze-v0');
  expect(episodes.map(({ rewards }) => rewards[0])).toEqual([...Array(12).keys()]);
  expect(episodes[1]).toEqual({
    observations: [1, 2, 7, 3, 4, 8],
    actions: [3, 0.5],
    rewards: [1],
    costs: [5],
    terminated: true,
    whole: true,
  });
});

test.each([
  ['short.hdf5', /short.hdf5: actions: has 4 rows, but observations has 5/],
  ['no-rewards.hdf5', /rewards: is missing. The file has actions/],
  ['half.hdf5', /observations: is float16 or big-endian/],
  ['big.hdf5', /observations: is float16 or big-endian/],
  ['lzf.hdf5', /lzf.hdf5: .*(lzf|gzip)/],
  ['newer.hdf5', /has dataset format 2.*Upgrade Belay/],
  ['jpeg-v0', /holds JPEG pictures/],
])('%s is refused with its cause', async (name, message) => {
  await expect(read(name)).rejects.toMatchObject({ name: 'InputError', message: expect.stringMatching(message) });
});
