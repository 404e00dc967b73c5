import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { tableBundle } from '../../policies/table-bundle.js';
import { faultyModel, linearModel, node, onnx, port } from '../models.js';
import { acting, drive, identity, input, largestGap, load, world } from './world.js';

/** Proposes the signal `x`, and shows its previous action after it. */
function echo(action) {
  const observation = [{ signal: 'x', size: 2 }, { type: 'previousAction' }];
  return load(linearModel(identity(4).slice(0, 2)), { observation, action: { names: ['b', 'a'], ...action } });
}
const place = world({ x: 2, q: ['a', 'b'] }, { joints: ['a', 'b'] });

function commandOf(policy, action, size = 2) {
  const command = new Float64Array(size);
  policy.toCommand(action, command);
  return [...command];
}

describe('commands', () => {
  test.each([
    ['absolute', {}, [2, 1]],
    ['relative to a default pose', { scale: [0.5, 2], offset: [10, 20] }, [24, 10.5]],
    ['relative to the current pose', { scale: 0.5, relativeTo: 'q' }, [101, 200.5]],
    ['clipped before the scale', { clip: [-1.5, 1.5], scale: 10 }, [15, 10]],
    [
      'clipped after it',
      {
        scale: 10,
        commandClip: [
          [0, 5],
          [null, 18],
        ],
      },
      [18, 5],
    ],
  ])('%s, in the order of the robot', async (_, action, expected) => {
    const { policy, see, random } = drive(await echo(action), place);
    see([1, 2, 100, 200]);
    expect(commandOf(policy, policy.act(random).action)).toEqual(expected);
  });

  test('toAction undoes toCommand', async () => {
    const { policy, see } = drive(await echo({ scale: [-0.3, 2], offset: [1, 2], relativeTo: 'q' }), place);
    const pair = fc.array(fc.double({ min: -9, max: 9, noNaN: true }), { minLength: 2, maxLength: 2 });
    const back = new Float64Array(2);
    fc.assert(
      fc.property(pair, pair, (action, pose) => {
        see([0, 0, ...pose], { previousCommand: [0, 0] });
        policy.toAction(commandOf(policy, action), back);
        expect(largestGap(back, action)).toBeLessThan(1e-12);
      }),
      { seed: 3 },
    );
  });

  test('NaN and infinity survive every clip', async () => {
    const { policy } = drive(await echo({ clip: [-1, 1], commandClip: [-1, 1] }), place);
    expect(commandOf(policy, [Number.NaN, Infinity])).toEqual([Number.NaN, Number.NaN]);
  });

  test('every joint of the robot needs a command, and every name a joint', async () => {
    const three = world({ x: 2 }, { joints: ['a', 'grip', 'b'] });
    const bundle = await echo({});
    expect(() => bundle.bind(three)).toThrow(/nothing commands grip/);
    expect(() => bundle.bind(world({ x: 2 }, { joints: ['a', 'bb'] }))).toThrow(/names\[0\].*takes no command "b"/);
    expect(commandOf((await echo({ fixed: { grip: 7 } })).bind(three), [1, 2], 3)).toEqual([2, 7, 1]);
  });

  test('a discrete robot takes only choices that it has', async () => {
    const discrete = world({ x: 2 }, { joints: ['a', 'b'], action: { discrete: true, low: [0, 0], high: [2, 2] } });
    await expect(echo({}).then((bundle) => bundle.bind(discrete))).rejects.toThrow(/choices: is needed/);
    await expect(echo({ choices: 4 }).then((bundle) => bundle.bind(discrete))).rejects.toThrow(/from 0 to 3/);
    expect((await echo({ choices: 3 })).bind(discrete)).toBeDefined();
  });
});

describe('the previous action', () => {
  test('is the proposal where that was sent, and what would have given the command elsewhere', async () => {
    const { policy, see, random } = drive(await echo({ scale: 2, clip: [-4, 4], commandClip: [-5, 5] }), place);
    expect(see([3, 9, 0, 0], { previousCommand: [8, 8] }).slice(2)).toEqual([0, 0]);
    const sent = commandOf(policy, policy.act(random).action);
    expect(sent).toEqual([5, 5]);
    expect(see([3, 9, 0, 0], { previousCommand: sent }).slice(2)).toEqual([3, 4]);
    policy.act(random);
    expect(see([3, 9, 0, 0], { previousCommand: [1, 5] }).slice(2)).toEqual([3, 0.5]);
    // Not asked on that tick, so it proposed nothing.
    expect(see([3, 9, 0, 0], { previousCommand: sent }).slice(2)).toEqual([2.5, 2.5]);
  });

  test('is relative to the pose in which the command was sent', async () => {
    const { see } = drive(await echo({ relativeTo: 'q' }), place);
    see([0, 0, 10, 20]);
    expect(see([0, 0, 50, 60], { previousCommand: [11, 22] }).slice(2)).toEqual([2, 1]);
  });

  test('comes from the last command when the policy takes over mid-episode', async () => {
    const { policy } = drive(await echo({ scale: 2 }), place);
    policy.observe(input(7, [0, 0, 0, 0], { previousCommand: [4, 6] }));
    expect([...policy.observation].slice(2)).toEqual([3, 2]);
  });
});

describe('recurrent state', () => {
  // The action is the initial state plus the sum of everything observed.
  const summing = () =>
    load(
      onnx({
        inputs: [port('obs', [1, 1, 2]), port('h_in', [1, 1, 2])],
        outputs: [port('actions', [1, 1]), port('h_out', [1, 1, 2])],
        nodes: [
          node('Add', ['obs', 'h_in'], 'h_out'),
          node('ReduceMean', ['h_out'], 'actions', { axes: [2], keepdims: 0 }),
        ],
      }),
      {
        model: { file: 'policy.onnx', inputs: { obs: 'observation', h_in: { feedback: 'h_out', initial: 100 } } },
        head: { type: 'deterministic', output: 'actions' },
        observation: [
          { signal: 'x', size: 1, scale: 2 },
          { type: 'previousAction', scale: 2 },
        ],
        action: { names: ['a'] },
      },
    );
  const next = ({ policy, random }, step, x, previous = 0) => {
    policy.observe(input(step, [x], { previousCommand: [previous] }));
    return policy.act(random).action[0];
  };

  test('starts afresh after warm-up, after a reset and in each new binding', async () => {
    const bundle = await summing();
    const run = drive(bundle, world({ x: 1 }));
    expect(run.policy.recurrent).toBe(true);
    expect([next(run, 0, 1), next(run, 1, 2)]).toEqual([101, 103]);
    expect(next(drive(bundle, world({ x: 1 })), 0, 1)).toBe(101);
    run.policy.reset(run.random);
    expect(next(run, 0, 5)).toBe(105);
  });

  test('sees the ticks on which a shield acted in its place, and what was executed on them', async () => {
    const run = drive(await summing(), world({ x: 1 }));
    next(run, 0, 1);
    run.policy.observe(input(1, [2], { previousCommand: [10] }));
    run.policy.observe(input(2, [3], { previousCommand: [20] }));
    expect(next(run, 3, 4, 30)).toBe(100 + 1 + 12 + 23 + 34);
  });

  test('is not disturbed by rolling a fork forward, and the fork predicts what really follows', async () => {
    const run = drive(await summing(), world({ x: 1 }));
    const twin = { policy: run.policy.fork(), random: run.random };
    next(run, 0, 1);
    for (const acted of [true, false]) {
      if (!acted) run.policy.observe(input(3, [6]));
      const rollOut = (each) => [next(each, 4, 2, 7), next(each, 5, 3, 8)];
      twin.policy.copyFrom(run.policy);
      for (let i = 0; i < 20; i++) next(twin, i, 1000);
      twin.policy.copyFrom(run.policy);
      expect(rollOut(twin)).toEqual(rollOut(run));
    }
    expect(next(run, 6, 0)).toBe(100 + 1 + 20 + 6 + 20);
  });

  test('cannot be advanced twice on one observation', async () => {
    const run = drive(await summing(), world({ x: 1 }));
    next(run, 0, 1);
    expect(() => run.policy.act(run.random)).toThrow(/must observe before each act/);
  });
});

test('a fork takes over history and the return to go', async () => {
  const history = { length: 2, layout: 'termMajor', order: 'oldestFirst', fill: 'zeros' };
  const observation = [{ type: 'returnToGo', target: 10 }];
  const { policy, see } = drive(
    await load(linearModel([[0, 0]]), { observation, history, action: { names: ['a'] } }),
    world({}),
  );
  see([]);
  see([], { reward: 1 });
  const twin = policy.fork();
  twin.copyFrom(policy);
  twin.observe(input(2, [], { reward: 2 }));
  expect([[...twin.observation], [...policy.observation]]).toEqual([
    [9, 7],
    [10, 9],
  ]);
});

test("a model's NaN arrives as NaN, and its failure as an exception", async () => {
  const act = async (fault) => {
    const bundle = await acting(faultyModel(fault, { weights: [[1]] }), 1, { names: ['a'], clip: [-1, 1] });
    return bundle.actor().act([1], Math.random).action[0];
  };
  expect(await act('nan')).toBeNaN();
  await expect(act('throw')).rejects.toThrow(/out of data bounds/);
});

test('a table in memory acts by state and step, in the same spaces as one from a file', async () => {
  const probabilities = [
    [
      [1, 0],
      [0, 1],
    ],
    [
      [0, 1],
      [0.25, 0.75],
    ],
  ];
  const bundle = tableBundle({ probabilities });
  const { policy, see, random } = drive(bundle, world({ state: 1 }, { joints: ['action'] }));
  const chances = (state) => see([state]) && [...policy.act(random).distribution.probabilities];
  expect([chances(0), chances(0), chances(1)]).toEqual([
    [1, 0],
    [0, 1],
    [0.25, 0.75],
  ]);
  see([2]);
  expect(policy.act(random).action[0]).toBeNaN();
  const config = { observation: [{ signal: 'state', size: 1 }], action: { names: ['action'], choices: 2 } };
  expect(bundle.spaces).toEqual((await load(undefined, { ...config, head: { type: 'table', probabilities } })).spaces);
  expect(bundle.hash).not.toBe(tableBundle({ probabilities: probabilities[0] }).hash);
  expect(() => tableBundle({ probabilities: [[0.5, 0.6]] })).toThrow(/probabilities\[0\].*sum to 1/);
});
