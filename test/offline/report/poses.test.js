import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { withDerivedSignals } from '../../../adapters/derived-signals.js';
import { inProcessAdapter } from '../../../adapters/in-process.js';
import { Physics } from '../../../adapters/mujoco/physics.js';
import { SceneSignals } from '../../../adapters/mujoco/signals.js';
import { skeletonOf } from '../../../adapters/mujoco/skeleton.js';
import { poseOf } from '../../../adapters/skeleton.js';
import { placeBodies, restPose } from '../../../offline/report/kinematics.js';
import { flatten, toHtml } from '../../../offline/report/markup.js';
import { MOMENTS_OF_A_KIND, Moments } from '../../../offline/report/moments.js';
import { drawPose } from '../../../offline/report/pose-picture.js';
import { poseStrips } from '../../../offline/report/pose-strips.js';
import { StateEstimator, stateEstimationSchema } from '../../../policies/dynamics/state-estimator.js';
import { ENDS, MODES, SOURCES, STOPS } from '../../../runtime/tick.js';
import { scratch } from '../../support.js';
import { IMU, simulate, stance, walkerScene } from '../../walker.js';

const LIMBS = `<geom type="box" size="0.3 0.1 0.05"/>
  <body pos="0.3 0.1 0" euler="10 20 30"><joint axis="0 1 1" pos="0.1 0 0.02" ref="20"/><joint axis="1 0 0"/>
    <geom size="0.05"/><body pos="0 0 -0.2"><joint type="slide" axis="1 2 3" ref="0.1"/><geom size="0.05"/></body></body>
  <body pos="-0.3 0 0" euler="0 0 70"><geom size="0.05"/><body pos="0 0.1 0"><joint/><geom size="0.05"/></body></body>`;

async function sceneOf(bodies) {
  const file = join(scratch({ 'scene.xml': `<mujoco><worldbody>${bodies}</worldbody></mujoco>` }), 'scene.xml');
  const physics = await Physics.load(file, undefined, 'model');
  const signals = new SceneSignals(physics);
  return { physics, signals, skeleton: skeletonOf(physics, signals.posePlaces) };
}
const near = (values) => [...values].map((value) => expect.closeTo(value, 4));

describe('a skeleton', () => {
  it.each(['<freejoint/>', '<joint type="slide"/><joint axis="0 1 0"/>', ''])(
    'puts every body where MuJoCo does, on the base "%s"',
    async (base) => {
      const { physics, signals, skeleton } = await sceneOf(`<body pos="1 2 3" euler="5 0 40">${base}${LIMBS}</body>`);
      const length = physics.model.nq;
      const numbers = fc.array(fc.integer({ min: -200, max: 200 }), { minLength: length, maxLength: length });
      const agrees = (hundredths) => {
        physics.data.qpos.set(hundredths.map((each) => (each + 0.5) / 100));
        physics.kinematics();
        const values = new Float64Array(100);
        signals.read(values);
        const placed = placeBodies(JSON.parse(JSON.stringify(skeleton)), poseOf(skeleton, values));
        expect(placed.flatMap(({ position }) => position)).toEqual(near(physics.data.xpos.subarray(3)));
      };
      fc.assert(fc.property(numbers, agrees), { seed: 1, numRuns: 20 });
      expect(skeleton.bodies[0].box.halfSizes.toSorted()).toEqual(near([0.05, 0.1, 0.3]));
      physics.close();
    },
  );

  it.each([
    ['one body', '<body><freejoint/><geom size="1"/></body>'],
    ['a ball joint', `<body><joint type="ball"/>${LIMBS}</body>`],
    ['two robots', `<body>${LIMBS}</body><body>${LIMBS}</body>`],
  ])('is not made of %s', async (_, bodies) => {
    const { physics, skeleton } = await sceneOf(bodies);
    expect(skeleton).toBeUndefined();
    physics.close();
  });

  it.each(['wxyz', 'xyzw'])('of a real robot comes from its joints and a turned IMU in the order %s', async (order) => {
    const { simulator } = await simulate(walkerScene({ frame: 'euler="8 -5 120"' }));
    const real = { ...inProcessAdapter(simulator), skeleton: undefined };
    const config = stateEstimationSchema.parse({ model: walkerScene(), base: { ...IMU, quaternionOrder: order } });
    const estimator = await StateEstimator.create(config, { world: { robot: real.robot }, field: 'estimation' });
    const adapter = withDerivedSignals(real, estimator);
    for (let i = 0; i < 5; i++) adapter.send({ values: stance(0.1, 0.05), validMs: 100 });
    const values = [...adapter.frame.values];
    const { offset } = adapter.robot.signals.find(({ name }) => name === IMU.orientation);
    if (order === 'xyzw') values.splice(offset + 3, 0, ...values.splice(offset, 1));

    const truth = simulator.sketch().map(({ position }) => position);
    const placed = placeBodies(adapter.skeleton, poseOf(adapter.skeleton, values));
    const fromHull = truth.flatMap((position) => position.map((value, i) => value - truth[0][i]));
    expect(placed.flatMap(({ position }) => position)).toEqual(near(fromHull));
    await adapter.close();
  });
});

const { skeleton, physics } = await sceneOf(`<body><freejoint/>${LIMBS}</body>`);
physics.close();

describe('a picture of a pose', () => {
  const draw = (pose) => drawPose(skeleton, pose, { width: 100, height: 100 });
  const pixels = (pose) =>
    draw(pose).robot.children.flatMap(({ attributes }) => attributes.d.match(/-?[\d.]+/g).map(Number));
  const rest = restPose(skeleton);

  it('is the same wherever the robot is and heads, and another when it tips', () => {
    const moved = rest.toSpliced(0, 7, 30, -4, 2, Math.cos(1), 0, 0, Math.sin(1));
    const sorted = (pose) => pixels(pose).sort((a, b) => a - b);
    expect(sorted(moved)).toEqual(sorted(rest).map((value) => expect.closeTo(value, 0)));
    expect(pixels(rest).every((value) => value > 0 && value < 100)).toBe(true);
    expect(pixels(rest.toSpliced(3, 4, 0.9, 0, 0.4, 0))).not.toEqual(pixels(rest));
  });

  it('is left out before the first frame, and for a reading that is not finite', () => {
    for (const pose of [rest.map(() => 0), rest.with(8, Number.NaN), rest.with(8, null)])
      expect(draw(pose)).toBeUndefined();
  });
});

describe("a report's poses", () => {
  /** A run at 10 Hz, in which the robot's x is the tick's number. */
  function fed(robot = { resettable: true }, header = { skeleton }) {
    const moments = new Moments();
    moments.begin({ ...header, world: { rateHz: 10, robot } }, 1);
    let tick = 0;
    const ticks = (count, source, { mode = 'running', stop = '', end = '', silent = false } = {}) => {
      for (let i = 0; i < count; i++, tick++) {
        const values = [];
        for (const [k, value] of restPose(skeleton).with(0, tick).entries()) values[skeleton.places[k]] = value;
        const input = { tick, episode: 0, step: tick, end: ENDS.indexOf(end), values };
        const sent = { source: SOURCES.indexOf(source), mode: MODES.indexOf(mode), stop: STOPS.indexOf(stop) };
        const outcome = { ...sent, frameSequence: silent ? 0 : tick + 1, reason: [''] };
        const decision = { verdicts: [0, source === 'backup' ? 2 : 0], reasons: ['', '<b>tilt'] };
        moments.tick({ input, decision, outcome }, ['limits', 'predictive']);
      }
    };
    const shown = () => moments.shown.map(({ kind, poses }) => [kind, poses.map(({ pose }) => pose[0])]);
    return { moments, ticks, shown, html: () => flatten(poseStrips(moments)).map(toHtml).join('') };
  }

  it('are those before and after an override and a stop, with who acted and why', () => {
    const { moments, ticks, shown, html } = fed();
    ticks(30, 'baseline');
    ticks(3, 'backup');
    ticks(7, 'baseline');
    moments.event({ kind: 'mode', reason: 'the red button' });
    ticks(30, 'safe', { mode: 'estop', stop: 'damp' });
    expect(shown()).toEqual([
      ['policy', [14, 15, 16, 17, 18, 19, 20]],
      ['override', [25, 28, 30, 32, 35, 40, 50]],
      ['estop', [35, 38, 40, 42, 45, 50, 60]],
    ]);
    for (const text of [
      'predictive shield: &#60;b&#62;tilt',
      'the red button',
      '+0.2 s <b>backup',
      '+2 s <b>damp stop',
    ])
      expect(html()).toContain(text);
  });

  it('do not reach over a reset or a gap, and say so where the robot was silent', () => {
    const { moments, ticks, shown, html } = fed();
    ticks(3, 'baseline');
    ticks(3, 'backup');
    ticks(1, 'none', { end: 'terminated' });
    ticks(10, 'baseline');
    ticks(6, 'safe', { mode: 'fault', stop: 'hold', silent: true });
    moments.event({ kind: 'gap' });
    ticks(30, 'safe', { mode: 'fault', stop: 'hold' });
    expect(shown()).toEqual([
      ['override', [1, 3, 5]],
      ['termination', [0, 2, 4, 5, 6]],
      ['fault', [12, 15, 17, 19, 22]],
    ]);
    expect(html().match(/no new frame/g)).toHaveLength(2);
  });

  it('leave out the pause with which a log ends', () => {
    const { ticks, html } = fed();
    ticks(5, 'baseline');
    ticks(1, 'safe', { mode: 'paused', stop: 'hold' });
    expect(html()).toBe('');
    ticks(2, 'safe', { mode: 'paused', stop: 'hold' });
    expect(html()).toContain('+0.2 s <b>hold stop');
  });

  it('are few however many overrides there were, and none for a log without a skeleton', () => {
    const [withOne, without] = [fed(), fed(undefined, {})];
    for (const { ticks } of [withOne, without]) for (let i = 0; i < 200; i++) ticks(2, i % 2 ? 'backup' : 'baseline');
    expect(withOne.shown()).toHaveLength(MOMENTS_OF_A_KIND);
    expect(withOne.html()).toContain('one of 100');
    expect(without.html()).toBe('');
  });
});
