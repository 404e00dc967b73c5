import { describe, expect, it } from 'vitest';
import { createFrame, layOutSignals } from '../../adapters/frame.js';
import { mujoco } from '../../adapters/mujoco/simulator.js';
import { mjcfDynamics } from '../../policies/dynamics/mjcf.js';
import { onnxDynamics } from '../../policies/dynamics/onnx.js';
import { linearModel } from '../models.js';
import { scratch } from '../support.js';
import { makeWorld } from './world.js';

const scene = (body, rest = '') => `<mujoco><option timestep="0.01"/><worldbody>${body}</worldbody>${rest}</mujoco>`;
const arm = (name, axis) =>
  `<body pos="0.2 0 0"><joint name="${name}" axis="${axis}"/><geom size="0.05" pos="0.1 0.1 0.1"/><site name="on_${name}"/></body>`;
const motors = '<actuator><motor joint="a"/><motor joint="b"/></actuator>';
const sensors = (
  site,
) => `<sensor><framepos name="where" objtype="site" objname="${site}"/><framequat name="attitude" objtype="site" objname="${site}"/>
  <velocimeter name="velocity" site="${site}"/><gyro name="spin" site="${site}"/></sensor>`;
const flyer = (site) =>
  scene(
    `<body name="hull"><freejoint/><geom size="0.1"/><site name="imu" pos="0.1 -0.2 0.05" euler="20 -40 70"/><site name="centre"/>${arm('a', '0 1 0')}${arm('b', '1 0 0')}</body>`,
    motors + sensors(site),
  );
const fixed = arm('a', '0 1 0') + arm('b', '1 0 0');
const folder = scratch({
  'imu.xml': flyer('imu'),
  'centre.xml': flyer('centre'),
  'fixed.xml': scene(fixed, motors),
  'servos.xml': scene(fixed, '<actuator><position joint="b" kp="3"/><motor joint="a" gear="2"/></actuator>'),
  'ball.xml': scene(`${fixed}<body><joint type="ball"/><geom size="1"/></body>`, motors),
  'two.xml': scene(fixed + '<body><freejoint/><geom size="1"/></body>'.repeat(2), motors),
  'lag.xml': scene(fixed, '<actuator><general joint="a" dyntype="filter"/></actuator>'),
  'extra.xml': scene(fixed + arm('c', '0 0 1'), motors),
  'named.xml': scene(fixed, '<actuator><motor name="jet" site="on_a"/></actuator>'),
  'gyro.xml': scene(fixed, `${motors}<sensor><jointpos name="spin" joint="a"/></sensor>`),
  'rocket.xml': scene(
    '<body><freejoint/><geom size="0.1" mass="0.05"/><site name="centre"/></body>',
    `<actuator><motor name="jet" site="centre"/></actuator>${sensors('centre')}`,
  ),
  'change.onnx': linearModel(
    [
      [0, 0, 2, 0],
      [1, 0, 0, 0],
    ],
    undefined,
    { inputs: { state: 2, command: 2 } },
  ),
});
const resolvePath = (name) => `${folder}/${name}`;
const base = {
  position: 'where',
  orientation: 'attitude',
  quaternionOrder: 'wxyz',
  linearVelocity: 'velocity',
  angularVelocity: 'spin',
};

const create = (definition, type, config, robot, gains) =>
  definition.create(definition.schema.parse({ type, ...config }), {
    world: { robot, rateHz: 20 },
    resolvePath,
    field: 'dynamics',
    main: gains && { policy: { gains } },
  });

async function simulate(model, settings) {
  const simulator = await mujoco.create(mujoco.schema.parse({ type: 'mujoco', model, ...settings }), {
    rateHz: 20,
    resolvePath,
  });
  const frame = createFrame(simulator.robot.signals);
  const step = (command, gains) => {
    simulator.step(Float64Array.from(command), gains);
    simulator.read(frame);
    return frame.values.slice();
  };
  return { robot: simulator.robot, step };
}

const gap = (a, b) => Math.max(...a.map((value, i) => Math.abs(value - b[i])));

describe('an MJCF model', () => {
  it.each([
    ['a tilted, offset IMU', 'imu.xml', { ...base, site: 'imu' }, [0.3, -0.2]],
    ['the body itself', 'centre.xml', base, [0.3, -0.2]],
    ['a fixed base', 'fixed.xml', undefined, [0.3, -0.2]],
    ['a body without joints', 'rocket.xml', base, [5]],
  ])('predicts the simulator from the signals of %s alone', async (_, model, located, command) => {
    const { robot, step } = await simulate(model);
    const dynamics = await create(mjcfDynamics, 'mjcf', { model, base: located }, robot);
    for (let i = 0; i < 6; i++) step(command);
    const values = step(command);
    const start = values.slice();
    dynamics.start(values);
    for (let i = 0; i < 5; i++) {
      expect(dynamics.step(Float64Array.from(command), values)).toBe(true);
      expect(gap(values, step(command))).toBeLessThan(1e-9);
    }
    expect(gap(values, start)).toBeGreaterThan(0.1);
    expect(
      dynamics.step(
        Float64Array.from(command, () => 1e9),
        values,
      ),
    ).toBe(false);
    dynamics.close();
  });

  it.each([
    ['says so', ['position', 'position']],
    ['does not say', undefined],
  ])("applies the policy's gains, or those given, for a robot that takes positions and %s", async (_, kinds) => {
    const { robot, step } = await simulate('servos.xml', { positionTargets: true });
    const [own, other] = [
      { kp: [2, 5], kd: [0.1, 0.3] },
      { kp: [0, 1], kd: [0.4, 0.2] },
    ];
    const reversed = ({ kp, kd }) => ({ kp: kp.toReversed(), kd: kd.toReversed() });
    const action = { names: ['a', 'b'], kinds };
    const dynamics = await create(mjcfDynamics, 'mjcf', { model: 'servos.xml' }, { ...robot, action }, reversed(own));
    const values = step([0.3, -0.2], own);
    dynamics.start(values);
    dynamics.step(Float64Array.of(-0.2, 0.3), values);
    expect(gap(values, step([0.3, -0.2], own))).toBeLessThan(1e-9);
    dynamics.step(Float64Array.of(-0.2, 0.3), values, reversed(other));
    expect(gap(values, step([0.3, -0.2], other))).toBeLessThan(1e-9);
  });

  it('changes its command within a tick as a late robot does', async () => {
    const { robot, step } = await simulate('fixed.xml', { delayMs: 20 });
    const dynamics = await create(mjcfDynamics, 'mjcf', { model: 'fixed.xml' }, robot);
    const [first, second] = [Float64Array.of(0.3, -0.2), Float64Array.of(-1, 1)];
    const values = step(first);
    dynamics.start(values);
    dynamics.step(new Float64Array(2), values, undefined, { first, second, share: 0.4 });
    expect(gap(values, step(second))).toBeLessThan(1e-9);
  });

  it('refuses a torque motor where the robot takes positions with gains of its own', async () => {
    const { robot } = await simulate('servos.xml', { positionTargets: true });
    await expect(create(mjcfDynamics, 'mjcf', { model: 'servos.xml' }, robot)).rejects.toThrow(
      /dynamics.model: has a torque motor for "a".*position servos/,
    );
  });

  it('matches joints and actuators by name, and takes xyzw', async () => {
    const { robot, step } = await simulate('imu.xml');
    const joints = { shape: [2], elements: ['b', 'a'] };
    const signals = layOutSignals([
      ...['q', 'qd'].map((name) => ({ name, ...joints })),
      ...['where', 'velocity', 'spin'].map((name) => ({ name, shape: [3] })),
      { name: 'xyzw', shape: [4] },
    ]);
    const asOther = (values) => {
      const of = (name) => {
        const { offset, size } = robot.signals.find((signal) => signal.name === name);
        return [...values.subarray(offset, offset + size)];
      };
      const [w, ...xyz] = of('attitude');
      return Float64Array.of(
        ...of('joint_pos').reverse(),
        ...of('joint_vel').reverse(),
        ...of('where'),
        ...of('velocity'),
        ...of('spin'),
        ...xyz,
        w,
      );
    };
    const config = {
      model: 'imu.xml',
      jointPositions: 'q',
      jointVelocities: 'qd',
      base: { ...base, site: 'imu', orientation: 'xyzw', quaternionOrder: 'xyzw' },
    };
    const dynamics = await create(mjcfDynamics, 'mjcf', config, { signals, action: { names: ['b', 'a'] } });
    const values = asOther([0, 1, 2].map(() => step([0.3, -0.2]))[2]);
    dynamics.start(values);
    dynamics.step(Float64Array.of(-0.2, 0.3), values);
    expect(gap(values, asOther(step([0.3, -0.2])))).toBeLessThan(1e-9);
  });

  it.each([
    [{ model: 'imu.xml' }, /dynamics.base: must be given exactly when/],
    [{ model: 'fixed.xml', base }, /dynamics.base: must be given exactly when/],
    [{ model: 'ball.xml' }, /state that signals cannot set/],
    [{ model: 'two.xml' }, /state that signals cannot set/],
    [{ model: 'lag.xml' }, /state that signals cannot set/],
    [{ model: 'extra.xml' }, /lacks the scene's joint "c"/],
    [{ model: 'fixed.xml', jointPositions: 'spin' }, /"spin" lacks the scene's joint "a"/],
    [{ model: 'named.xml' }, /no actuator "jet"/],
    [{ model: 'gyro.xml' }, /"spin" has 3 elements, but 1 in the scene/],
    [{ model: 'imu.xml', base: { ...base, site: 'on_a' } }, /base.site: is not on the free body/],
    [{ model: 'imu.xml', base: { ...base, position: 'were' } }, /base.position: .*Did you mean "where"/],
    [{ model: 'imu.xml', base: { ...base, orientation: 'spin' } }, /has 3 elements, not 4/],
  ])('refuses %j', async (config, message) => {
    await expect(create(mjcfDynamics, 'mjcf', config, (await simulate('imu.xml')).robot)).rejects.toThrow(message);
  });
});

describe('an ONNX model', () => {
  const { robot } = makeWorld();

  it('may take two inputs and give the change of state', async () => {
    const dynamics = await create(
      onnxDynamics,
      'onnx',
      { model: 'change.onnx', state: ['pos'], output: 'change' },
      robot,
    );
    const values = Float64Array.of(3, 4, 7);
    dynamics.step(Float64Array.of(0.5, 0), values);
    expect([...values]).toEqual([4, 7, 7]);
  });

  it('is refused if its ports do not fit the signals', async () => {
    const making = create(onnxDynamics, 'onnx', { model: 'change.onnx', state: ['gyro'] }, robot);
    await expect(making).rejects.toThrow(
      /change.onnx: .*float32\[2\].* needs float32\[3\], float32\[2\], float32\[3\]/,
    );
  });
});
