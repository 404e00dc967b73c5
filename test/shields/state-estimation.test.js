import { describe, expect, it } from 'vitest';
import { robotWith, withDerivedSignals } from '../../adapters/derived-signals.js';
import { layOutSignals } from '../../adapters/frame.js';
import { inProcessAdapter } from '../../adapters/in-process.js';
import { poseOf } from '../../adapters/skeleton.js';
import { mjcfDynamics } from '../../policies/dynamics/mjcf.js';
import { standingDoubts } from '../../policies/dynamics/standing-check.js';
import { StateEstimator, stateEstimationSchema } from '../../policies/dynamics/state-estimator.js';
import { signalIn } from '../support.js';
import { FEET, IMU, simulate, stance, walkerScene } from '../walker.js';

const level = walkerScene();
const configOf = (base, model = level) => stateEstimationSchema.parse({ model, base: { ...IMU, ...base } });
const estimatorOf = (robot, base, model) =>
  StateEstimator.create(configOf(base, model), { world: { robot }, field: 'estimation' });

/** The walker in `scene`, with the estimates of `model`, after it has settled. */
async function walker({ scene = level, model = level, base, settings, gains } = {}) {
  const { simulator } = await simulate(scene, settings);
  const adapter = withDerivedSignals(inProcessAdapter(simulator), await estimatorOf(simulator.robot, base, model));
  const step = (values) => {
    adapter.send({ values, gains, validMs: 100 });
    return adapter.frame.values.slice();
  };
  for (let i = 0; i < 60; i++) step(stance(0));
  return {
    adapter,
    robot: adapter.robot,
    step,
    of: (name, values = adapter.frame.values) => signalIn(adapter.robot, values, name),
  };
}

const near = (values, within) =>
  values.map((value) => expect.toSatisfy((actual) => Math.abs(actual - value) <= within));
const tan10 = Math.tan(Math.PI / 18);

describe('state estimation', () => {
  it.each([
    ['spheres', 'size="0.05"'],
    ['boxes', 'type="box" size="0.08 0.03 0.05"'],
    ['capsules', 'type="capsule" size="0.05 0.04" euler="0 90 0"'],
    ['wheels', 'type="cylinder" size="0.05 0.02" euler="90 0 0"'],
  ])('finds the slope and height on a raised ramp, for feet that are %s', async (_, foot) => {
    // The ramp rises ahead of the robot, which faces the world's y.
    const scene = walkerScene({ foot, frame: 'pos="0 0 1" xyaxes="0 0.984808 0.173648 -1 0 0"' });
    const { of, adapter } = await walker({ scene, model: walkerScene({ foot }) });
    const [, y, z] = of('where');
    expect(of('estimated_slope')).toEqual(near([tan10, 0], 0.01));
    expect(of('estimated_height')).toEqual(near([z - 1 - tan10 * y], 0.003));
    expect(of('estimated_tilt')).toEqual(near([Math.PI / 18], 0.02));
    expect(of('estimated_contacts')).toEqual(near([1, 1, 1, 1], 0.05));
    expect(adapter.robot.signals.at(-1).elements).toEqual(FEET);
    await adapter.close();
  });

  it.each([
    ['the joints', {}],
    ['an accelerometer too', { acceleration: 'felt' }],
    ['its own signal', { linearVelocity: 'velocity' }],
  ])("follows the velocity by %s, in the site's frame, and filters noise", async (_, base) => {
    const { of, step } = await walker({ base, settings: { sensorNoise: { joint_vel: 0.1 } } });
    const errors = [];
    for (let i = 1; i <= 160; i++) {
      step(stance(-0.002 * i, -0.001 * i));
      if (i > 100) errors.push(of('estimated_velocity').map((speed, axis) => speed - [0, -0.1, 0.05][axis]));
    }
    // The mean of four noisy legs would be off by 0.05.
    expect(Math.sqrt(errors.reduce((sum, [, y]) => sum + y * y, 0) / errors.length)).toBeLessThan(0.04);
    expect(of('estimated_height_rate')).toEqual(near([0.05], 0.06));
  });

  it('knows a lifted foot by its height, or by its load where that is measured', async () => {
    const { robot, step } = await simulate(level);
    const values = Float64Array.of(...step(stance(0)), 0, 30, 30, 30);
    const sensing = { signals: layOutSignals([...robot.signals, { name: 'loads', shape: [4] }]) };
    const contacts = async (base) => {
      const estimates = new Float64Array(12);
      (await estimatorOf(sensing, base)).update(values, Number.NaN, estimates);
      return [...estimates.subarray(8)];
    };
    expect(await contacts({ footForces: 'loads', feet: FEET })).toEqual([0, 1, 1, 1]);
    values[robot.signals.find(({ name }) => name === 'joint_pos').offset + 7] = 0.3;
    expect(await contacts({})).toEqual(near([1, 1, 1, 0], 0.05));
  });

  it('gives NaN for a bad frame, and forgets it', async () => {
    const { robot, step } = await simulate(level);
    const estimator = await estimatorOf(robot, {});
    const [values, first, later] = [step(stance(0)), new Float64Array(12), new Float64Array(12)];
    estimator.update(values, Number.NaN, first);
    estimator.update(values.slice().fill(Number.NaN), 0.02, later);
    expect(later[0]).toBeNaN();
    estimator.update(values, 0.02, later);
    expect(later).toEqual(first);
  });

  it('finds feet that touch the floor only in explicit pairs', async () => {
    const rest =
      '<contact><pair geom1="floor" geom2="a"/><pair geom1="d" geom2="floor"/><pair geom1="b" geom2="c"/></contact>';
    const model = walkerScene({ foot: 'size="0.05" contype="0" conaffinity="0"', rest });
    expect((await estimatorOf((await simulate(model)).robot, {}, model)).signals.at(-1).elements).toEqual(['a', 'd']);
  });

  const untouchable = walkerScene({ foot: 'size="0.05" contype="0" conaffinity="0"' });
  it.each([
    [{ feet: ['a', 'e'] }, level, /base.feet\[1\]: .*no body "e".*hull, a, b, c, d/],
    [{ feet: ['a'] }, untouchable, /Bodies that can: none/],
    [{}, untouchable, /model: no part of the robot can touch the floor/],
    [{}, walkerScene({ floor: false }), /needs a floor/],
    [{ footForces: 'spin' }, level, /base.footForces: "spin" has 3 elements, not 4/],
  ])('refuses %j', async (base, model, message) => {
    await expect(estimatorOf((await simulate(level)).robot, base, model)).rejects.toThrow(message);
  });
});

const modelOf = (robot, config, gains) =>
  mjcfDynamics.create(mjcfDynamics.schema.parse({ type: 'mjcf', model: level, base: IMU, ...config }), {
    world: { robot, rateHz: 50 },
    resolvePath: (path) => path,
    field: 'dynamics',
    main: gains && { policy: { gains } },
  });

/** The largest error in these signals over 10 ticks of crouching and leaning. */
async function errorOf({ robot, step, of, adapter }, config, names, gains) {
  const model = await modelOf(robot, config, gains);
  const values = adapter.frame.values.slice();
  model.start(values);
  let worst = 0;
  for (let i = 1; i <= 10; i++) {
    const command = stance(0.004 * i, 0.008 * i);
    expect(model.step(command, values)).toBe(true);
    step(command);
    for (const name of names)
      worst = Math.max(worst, ...of(name, values).map((value, at) => Math.abs(value - of(name)[at])));
  }
  model.close();
  return worst;
}

describe('an MJCF model on estimated ground', () => {
  const raisedRamp = walkerScene({ frame: 'pos="3 2 1" euler="0 -10 0"' });
  const names = ['estimated_height', 'estimated_tilt', 'where', 'attitude'];

  it.each([
    ['from joints and an IMU', {}],
    [
      'with a position and a velocity',
      { ground: 'estimated', base: { ...IMU, position: 'where', linearVelocity: 'velocity' } },
    ],
    ['in one step a tick', { stepMs: 20 }],
    ['whatever else its scene holds', { model: walkerScene({ world: '<geom type="box" size="1 1 0.3"/>' }) }],
  ])('predicts a robot on a raised ramp %s', async (_, config) => {
    expect(await errorOf(await walker({ scene: raisedRamp }), config, names)).toBeLessThan(0.012);
  });

  it("falls through that ramp on the scene's own ground", async () => {
    expect(
      await errorOf(await walker({ scene: raisedRamp }), { base: { ...IMU, position: 'where' } }, ['where']),
    ).toBeGreaterThan(0.08);
  });

  it("predicts the base's signals where the scene has no sensors, in either order of a quaternion", async () => {
    const walking = await walker({ scene: raisedRamp });
    const config = {
      model: walkerScene({ sensors: false }),
      ground: 'estimated',
      base: { ...IMU, position: 'where', linearVelocity: 'velocity' },
    };
    expect(await errorOf(walking, config, ['where', 'attitude'])).toBeLessThan(0.012);
    expect(await errorOf(walking, config, ['spin', 'velocity'])).toBeLessThan(0.2);
  });

  it.each([
    ['motors', 'motor ctrlrange="-500 500"'],
    ['geared motors', 'motor gear="2"'],
  ])('keeps the gains of %s at a longer step', async (_, actuator) => {
    const scene = walkerScene({ actuator });
    const gains = { kp: new Float64Array(8).fill(1000), kd: new Float64Array(8).fill(5) };
    const walking = await walker({ scene, settings: { positionTargets: true }, gains });
    expect(await errorOf(walking, { model: scene, stepMs: 10 }, ['joint_pos'], gains)).toBeLessThan(0.015);
  });

  it('keeps their limits too, and so predicts that weak motors give way', async () => {
    const scene = walkerScene({ actuator: 'motor forcerange="-3 3" gear="2"' });
    const gains = { kp: new Float64Array(8).fill(1000), kd: new Float64Array(8).fill(5) };
    const { robot, adapter, of } = await walker({ scene, settings: { positionTargets: true }, gains });
    adapter.reset(0);
    const [model, values] = [await modelOf(robot, { model: scene, stepMs: 10 }, gains), adapter.frame.values.slice()];
    model.start(values);
    for (let i = 0; i < 10; i++) model.step(stance(0), values);
    // Four legs push 4 kg up with 6 N each for 0.2 s, after a moment in which the force builds up. Strong ones sag 0.01.
    expect(of('estimated_height', values)).toEqual(near([0.5 - 0.5 * (9.81 - 6) * 0.2 ** 2], 0.02));
  });

  it.each([
    [{ ground: 'scene' }, /dynamics.ground: needs base.position/],
    [{ stepMs: 15 }, /dynamics.stepMs: a tick of 20 ms.*Try 20/],
  ])('refuses %j', async (config, message) => {
    await expect(modelOf((await walker()).robot, config)).rejects.toThrow(message);
  });

  it('needs the estimates', async () => {
    await expect(modelOf((await simulate(level)).robot, {})).rejects.toThrow(
      /needs the signal "estimated_height".*stateEstimation/,
    );
  });
});

it.each([
  ['wxyz', [1, 2, 3, 4]],
  ['xyzw', [4, 1, 2, 3]],
])('the pose for pictures has w first, from a quaternion in the order %s', async (quaternionOrder, expected) => {
  const { robot } = await simulate(level);
  const { skeleton } = await estimatorOf(robot, { quaternionOrder });
  const values = new Float64Array(200);
  values.set([1, 2, 3, 4], robot.signals.find(({ name }) => name === 'attitude').offset);
  expect(poseOf(skeleton, values).slice(3, 7)).toEqual(expected);
});

describe('a signal that is measured at the wrong point', () => {
  it.each([
    [{}, []],
    [{ position: 'where', linearVelocity: 'velocity' }, []],
    [{ position: 'hull_pos' }, ['position']],
    [{ linearVelocity: 'worldVelocity' }, ['linearVelocity']],
    [{ quaternionOrder: 'xyzw' }, ['orientation']],
    [{ site: undefined, orientation: 'hull_quat' }, ['angularVelocity']],
  ])("is found by the scene's sensors: %j", async (base, keys) => {
    const { robot } = await simulate(level);
    const { doubts } = await modelOf(robotWith(robot, await estimatorOf(robot, {})), { base: { ...IMU, ...base } });
    expect(doubts.map(({ field }) => field)).toEqual(keys.map((key) => `dynamics.base.${key}`));
  });

  it.each([
    [{ position: 'where', acceleration: 'felt' }, {}, []],
    [{ position: 'where' }, { frame: 'pos="0 0 1"' }, [/lowest foot 1.00 m above/]],
    [{ position: 'where' }, { frame: 'pos="0 0 -0.1"' }, [/lowest foot 0.10 m below/]],
    [
      { position: 'where', acceleration: 'felt', quaternionOrder: 'xyzw' },
      {},
      [/"felt" feels gravity 90 degrees/, /lowest foot/],
    ],
    [{ position: 'where', acceleration: 'spin' }, {}, []],
  ])('or by a frame at rest: %j on %j', async (base, where, expected) => {
    const { robot, adapter } = await walker({ scene: walkerScene(where) });
    const doubts = (model) =>
      standingDoubts(configOf(base, model), true, adapter.frame.values, { world: { robot }, field: 'f' });
    expect(await doubts(level)).toEqual(expected.map((each) => expect.stringMatching(each)));
    expect((await doubts(walkerScene({ floor: false }))).join()).not.toMatch(/lowest foot/);
  });
});
