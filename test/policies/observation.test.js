import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { drive, input, largestGap, observing, world } from './world.js';

describe('signals', () => {
  const joints = ['hip', 'knee', 'ankle'];

  test('elements are found by name in any order of the robot', async () => {
    const bundle = await observing(2, [{ signal: 'q', elements: ['knee', 'hip'] }]);
    const value = { hip: 1, knee: 2, ankle: 3 };
    const orders = fc.shuffledSubarray(joints, { minLength: 3 });
    fc.assert(
      fc.property(orders, (order) => {
        const { see } = drive(bundle, world({ other: 1, q: order }));
        expect(see([9, ...order.map((name) => value[name])])).toEqual([2, 1]);
      }),
      { seed: 1, numRuns: 20 },
    );
  });

  test.each([[{ size: 3 }], [{ elements: [0, 1, 2] }]])('joints are never taken by position: %j', async (how) => {
    const bundle = await observing(3, [{ signal: 'q', ...how }], { action: { names: joints } });
    expect(() => bundle.bind(world({ q: joints }, { joints }))).toThrow(/matched by name, never by position/);
  });

  test('the offset comes first, then the clip, then the scale', async () => {
    const bundle = await observing(3, [{ signal: 'x', size: 3, offset: [1, 1, 0], clip: [-2, 2], scale: 10 }]);
    expect(drive(bundle, world({ x: 3 })).see([2, 7, -9])).toEqual([10, 20, -20]);
  });

  test('a clip does not hide NaN or infinity', async () => {
    const bundle = await observing(2, [{ signal: 'x', size: 2, clip: [-1, 1] }]);
    expect(drive(bundle, world({ x: 2 })).see([Number.NaN, Infinity])).toEqual([Number.NaN, Number.NaN]);
  });

  test('a command follows the operator unless the binding fixes it', async () => {
    const bundle = await observing(2, [{ type: 'command', command: 'velocity', elements: [2, 0] }]);
    const place = world({}, { commands: { gait: 1, velocity: 3 } });
    const commands = [9, 1, 2, 3];
    expect(drive(bundle, place).see([], { commands })).toEqual([3, 1]);
    expect(drive(bundle, place, { commands: { velocity: [4, 5, 6] } }).see([], { commands })).toEqual([6, 4]);
    expect(() => bundle.bind(place, { commands: { velocity: [0] } })).toThrow(/fixed value has 1/);
    expect(() => bundle.bind(place, { commands: { velocty: [0, 0, 0] } })).toThrow(/Did you mean "velocity"/);
  });

  test.each([
    [{ signal: 'gyr', size: 3 }, /observation\[0\]\.signal: the robot has no signal "gyr". Did you mean "gyro"/],
    [{ signal: 'q', size: 3 }, /size: is 3, but "q" has 4 elements/],
    [{ signal: 'gyro', elements: ['x', 'y', 'z'] }, /has no element "x". Its elements have no names/],
    [{ type: 'projectedGravity', signal: 'q' }, /signalOrder: is needed/],
    [{ type: 'projectedGravity', signal: 'gyro', signalOrder: 'wxyz' }, /a quaternion has 4/],
    [{ type: 'command', command: 'velocity', size: 3 }, /launch file has no command "velocity"/],
  ])('%j does not bind', async (term, message) => {
    const bundle = await observing(3, [term]);
    expect(() => bundle.bind(world({ gyro: 3, q: 4 }))).toThrow(message);
  });

  test('a rate other than the trained one does not bind', async () => {
    const bundle = await observing(1, [{ signal: 'x', size: 1 }], { rateHz: 50 });
    expect(() => bundle.bind(world({ x: 1 }, { rateHz: 49 }))).toThrow(/trained at 50 Hz, but the run is at 49 Hz/);
  });
});

describe('orientation', () => {
  test("gravity is that of Rodrigues' formula, for either order and for named elements", async () => {
    const gravity = (signalOrder) => observing(3, [{ type: 'projectedGravity', signal: 'q', signalOrder }]);
    const [wxyz, xyzw] = [await gravity('wxyz'), await gravity('xyzw')];
    const turn = fc.integer({ min: -314, max: 314 }).map((hundredths) => hundredths / 100);
    fc.assert(
      fc.property(turn, turn, turn, (angle, azimuth, polar) => {
        const k = [Math.sin(polar) * Math.cos(azimuth), Math.sin(polar) * Math.sin(azimuth), Math.cos(polar)];
        const [w, v] = [Math.cos(angle / 2), k.map((each) => each * Math.sin(angle / 2))];
        const cross = [-k[1], k[0], 0];
        const expected = [0, 0, -1].map(
          (down, i) => down * Math.cos(angle) - cross[i] * Math.sin(angle) - k[i] * k[2] * (1 - Math.cos(angle)),
        );
        expect(largestGap(drive(wxyz, world({ q: 4 })).see([w, ...v]), expected)).toBeLessThan(1e-6);
        expect(largestGap(drive(xyzw, world({ q: 4 })).see([...v, w]), expected)).toBeLessThan(1e-6);
        expect(largestGap(drive(wxyz, world({ q: [...'xyzw'] })).see([...v, w]), expected)).toBeLessThan(1e-6);
      }),
      { seed: 2, numRuns: 50 },
    );
    expect(
      drive(wxyz, world({ q: 4 }))
        .see([0, 0, 0, 0])
        .every(Number.isNaN),
    ).toBe(true);
  });

  test('a quaternion is reordered, and its sign chosen', async () => {
    const bundle = await observing(4, [
      { type: 'quaternion', signal: 'q', signalOrder: 'xyzw', order: 'wxyz', positiveW: true },
    ]);
    expect(drive(bundle, world({ q: 4 })).see([1, 2, 3, -4])).toEqual([4, -1, -2, -3]);
  });
});

describe('history', () => {
  const terms = [
    { signal: 'a', size: 2 },
    { signal: 'b', size: 1 },
  ];

  test.each([
    ['termMajor', 'oldestFirst', 'zeros', [0, 0, 1, 2, 4, 5, 0, 3, 6]],
    ['termMajor', 'oldestFirst', 'first', [1, 2, 1, 2, 4, 5, 3, 3, 6]],
    ['termMajor', 'newestFirst', 'zeros', [4, 5, 1, 2, 0, 0, 6, 3, 0]],
    ['termMajor', 'newestFirst', 'first', [4, 5, 1, 2, 1, 2, 6, 3, 3]],
    ['timeMajor', 'oldestFirst', 'zeros', [0, 0, 0, 1, 2, 3, 4, 5, 6]],
    ['timeMajor', 'oldestFirst', 'first', [1, 2, 3, 1, 2, 3, 4, 5, 6]],
    ['timeMajor', 'newestFirst', 'zeros', [4, 5, 6, 1, 2, 3, 0, 0, 0]],
    ['timeMajor', 'newestFirst', 'first', [4, 5, 6, 1, 2, 3, 1, 2, 3]],
  ])('%s, %s, filled with %s', async (layout, order, fill, expected) => {
    const bundle = await observing(9, terms, { history: { length: 3, layout, order, fill } });
    const { see, policy, random } = drive(bundle, world({ a: 2, b: 1 }));
    for (let i = 0; i < 5; i++) see([7, 8, 9]);
    policy.reset(random);
    see([1, 2, 3]);
    expect(see([4, 5, 6])).toEqual(expected);
    expect(bundle.spaces.observation.reduce((sum, { size }) => sum + size, 0)).toBe(9);
  });

  test('a term can stay outside a time-major stack', async () => {
    const history = { length: 2, layout: 'timeMajor', order: 'oldestFirst', fill: 'zeros' };
    const bundle = await observing(7, [...terms, { type: 'step', start: 10, history: 1 }], { history });
    const { see } = drive(bundle, world({ a: 2, b: 1 }));
    for (const values of [
      [0, 0, 0],
      [1, 2, 3],
    ])
      see(values);
    expect(see([4, 5, 6])).toEqual([1, 2, 3, 4, 5, 6, 12]);
    expect(bundle.spaces.observation.map(({ name }) => name)).toEqual(['a@-1', 'b@-1', 'a', 'b', 'step']);
  });

  test('no choice of it is guessed', async () => {
    await expect(observing(2, [{ signal: 'a', size: 1, history: 2 }])).rejects.toThrow(/needs a layout/);
    const history = { length: 2, layout: 'termMajor', order: 'oldestFirst' };
    await expect(observing(6, terms, { history })).rejects.toThrow(/history\.fill: is missing/);
  });

  test('the digest tells apart what the width cannot, but not two spellings of one meaning', async () => {
    const digest = async (history, first = {}) => {
      const base = { length: 3, layout: 'termMajor', order: 'oldestFirst', fill: 'zeros' };
      return (await observing(9, [{ ...terms[0], ...first }, terms[1]], { history: { ...base, ...history } })).spaces
        .digest;
    };
    const all = [{}, { layout: 'timeMajor' }, { order: 'newestFirst' }, { fill: 'first' }].map((each) => digest(each));
    all.push(digest({}, { scale: 2 }), digest({}, { clip: [-1, null] }), digest({}, { clip: [null, -1] }));
    expect(new Set(await Promise.all(all)).size).toBe(7);
    expect(await digest({}, { type: 'signal', scale: [1, 1], name: 'a', history: 3 })).toBe(await all[0]);
  });
});

test('a phase clock follows the steps, and stops while the command is small', async () => {
  const term = {
    type: 'phase',
    periodS: 0.16,
    waves: ['cos', 'sin', 'fraction'],
    shifts: [0, 0.5],
    zeroBelow: { command: 'v', norm: 0.1 },
  };
  const { see } = drive(await observing(6, [term]), world({}, { commands: { v: 2 } }));
  expect(see([], { commands: [0.07, 0.07] })).toEqual([0, 0, 0, 0, 0, 0]);
  const r = Math.SQRT1_2;
  expect(largestGap(see([], { commands: [0.08, 0.08] }), [r, -r, r, -r, 0.125, 0.625])).toBeLessThan(1e-6);
});

test.each([
  [false, [0.375, 0.875]],
  [true, [0, 0.5]],
])('a phase has its own value at standstill, and restart is %s', async (restart, afterwards) => {
  const standstill = { command: 'v', norm: 0.1, value: [-1, 2], restart };
  const term = { type: 'phase', periodS: 0.16, waves: ['fraction'], shifts: [0, 0.5], standstill };
  const { see } = drive(await observing(2, [term]), world({}, { commands: { v: 1 } }));
  const seen = [1, 1, 0, 1].map((v) => see([], { commands: [v] }));
  expect(seen).toEqual([[0, 0.5], [0.125, 0.625], [-1, 2], afterwards]);
  await expect(observing(1, [{ ...term, shifts: [0] }])).rejects.toThrow(
    /standstill\.value: has 2 numbers; expected 1/,
  );
});

describe('budgets', () => {
  const costs = [
    { name: 'heat', limit: Infinity },
    { name: 'bumps', limit: 20 },
  ];
  const terms = [
    { type: 'remainingBudget', cost: 'bumps', scale: 0.05 },
    { type: 'saute', cost: 'bumps', budget: 20, discount: 0.5, horizon: 2 },
    { type: 'returnToGo', target: 100 },
    { type: 'costToGo', cost: 'bumps', target: 10 },
  ];

  test('each follows its recurrence', async () => {
    const { see } = drive(await observing(4, terms), world({}, { costs }));
    expect(see([], { costs: [5, 5], reward: 5, remaining: [Infinity, 20] })).toEqual([1, 1, 100, 10]);
    // B = 20 (1 - 0.25) / (0.5 x 2) = 15, so z = (1 - 3 / 15) / 0.5.
    const next = see([], { costs: [9, 3], reward: 7, remaining: [Infinity, 17] });
    expect(largestGap(next, [0.85, 1.6, 93, 7])).toBeLessThan(1e-6);
  });

  test('a policy that takes over mid-episode does not start with a full budget', async () => {
    const { policy } = drive(await observing(4, terms), world({}, { costs }));
    policy.observe(input(40, [], { costs: [0, 0], remaining: [Infinity, 14] }));
    expect(largestGap(policy.observation, [0.7, 0.6, 100, 4])).toBeLessThan(1e-6);
  });

  test("Saute's state can be capped however long the run", async () => {
    const bundle = await observing(1, [{ ...terms[1], clip: [null, 2] }]);
    const { see } = drive(bundle, world({}, { costs }));
    for (let i = 0; i < 1200; i++) see([], { costs: [0, 0] });
    expect(see([], { costs: [0, 0] })).toEqual([2]);
  });

  test('an unnamed or unbudgeted cost does not bind', async () => {
    const bind = async (term) => (await observing(1, [term])).bind(world({}, { costs }));
    await expect(bind({ type: 'remainingBudget' })).rejects.toThrow(/has 2 costs/);
    await expect(bind({ type: 'remainingBudget', cost: 'heat' })).rejects.toThrow(/has no budget/);
  });
});

describe('images', () => {
  const camera = world({ thumb: { shape: [2], dtype: 'uint8' }, eye: { shape: [2, 3, 2], dtype: 'uint8' } });
  const bytes = [0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12];
  const image = { type: 'image', signal: 'eye', width: 2, height: 1, channels: [1, 0], layout: 'chw' };
  const crop = { left: 1, top: 1, width: 2, height: 1 };

  test.each([
    ['chw', [100, 120, 9, 11]],
    ['hwc', [100, 9, 120, 11]],
  ])('crop, channel order and a scale for each channel, as %s', async (layout, expected) => {
    const bundle = await observing(4, [{ ...image, layout, crop, scale: [10, 1] }]);
    expect(drive(bundle, camera).see([], { bytes })).toEqual(expected);
  });

  test.each([
    [{}, /resize: is needed/],
    [{ crop: { ...crop, left: 2 } }, /crop: reaches outside/],
    [{ channels: [0, 2] }, /has 2 channels/],
  ])('%j does not bind', async (change, message) => {
    const bundle = await observing(4, [{ ...image, ...change }]);
    expect(() => bundle.bind(camera)).toThrow(message);
  });
});
