import { describe, expect, it } from 'vitest';
import { Launch } from '../../launch/launch-file.js';
import { loadBundle } from '../../policies/bundle.js';
import { inlineController } from '../../runtime/controller/inline.js';
import { badValue } from '../../runtime/signal-needs.js';
import { worldOf } from '../../runtime/world.js';
import { ADMITTED } from '../../shields/types.js';
import { linearModel, writeBundle } from '../models.js';
import { makeWorld } from '../shields/world.js';
import { scratch } from '../support.js';
import { bench } from './bench.js';

const { robot } = makeWorld();
const HEIGHT = 2;
const GYRO = { signal: 'gyro', elements: [0] };
const RANGE = { signal: 'height', size: 1, clip: [0, 3.5] };

/** It sends its one term to both actuators. */
const seeing = (term, action) =>
  loadBundle({
    bundle: writeBundle(linearModel([[0.1], [0.1]]), { observation: [term], action: { names: ['a', 'b'], ...action } }),
  });

const plugin = scratch({
  'plugin.mjs': `export const shields = [{ name: 'own', schema: globalThis.ownSchema, create: () => globalThis.own }];`,
});

/** Which of NaN and infinity in `height` this launch takes for a fault. */
async function faults(content = {}, term = GYRO, backupTerm = undefined) {
  const launch = await Launch.load('launch.yaml', {
    content: { name: 'height', rateHz: 10, policy: 'height', ...content },
  });
  const bundles = { main: await seeing(term), backup: backupTerm && (await seeing(backupTerm)) };
  const world = worldOf(robot, launch.sessionSettings(true));
  const { signalNeeds } = await inlineController(launch.controllerSpec, bundles, launch.parts, world);
  return [Number.NaN, Infinity].filter((bad) =>
    badValue(robot.signals, Float64Array.of(0, 0, bad, 0, 0, 0), signalNeeds),
  );
}

describe('a signal', () => {
  const BOTH = [Number.NaN, Infinity];
  const model = `${scratch({ 'model.onnx': linearModel([[1, 0, 0, 0, 0, 0]].flatMap((row) => [row, row, row, row])) })}/model.onnx`;
  const bounds = { spin: { of: 'gyro[0]', max: 1 } };

  it('that nothing names may hold anything', async () => {
    expect(await faults({ task: { reward: 'gyro[0]' }, commands: { heights: [0] } })).toEqual([]);
  });

  it.each([
    { task: { reward: '1 +\nheight' } },
    { task: { terminateWhen: 'height<0' } },
    { task: { costs: { low: { rule: 'abs(height)' } } } },
    { limits: { state: { up: { of: 'min(height)', min: 0 } } } },
    { commands: { goal: { value: [0], signal: 'height' } } },
    { holdToRun: 'height' },
    { takeover: { when: 'gyro[0]', command: { a: 'height' } } },
    { shields: { predictive: { bounds, dynamics: { type: 'onnx', model, state: ['gyro', 'height'] } } } },
  ])('is read by %j, and may be infinite only as one of rangeFinders', async (content) => {
    expect(await faults(content, RANGE)).toEqual(BOTH);
    expect(await faults({ ...content, rangeFinders: ['height'] })).toEqual([Number.NaN]);
  });

  it('is read by a scene that has a sensor of its name', async () => {
    const scene = (name) => `<mujoco><worldbody><body>
        <joint name="a" type="slide"/><joint name="b" type="slide" axis="1 0 0"/><geom size="0.1"/>
      </body></worldbody>
      <actuator><motor joint="a"/><motor joint="b"/></actuator>
      <sensor><jointpos name="${name}" joint="a"/></sensor></mujoco>`;
    const withSensor = (name) => {
      const file = `${scratch({ 'scene.xml': scene(name) })}/scene.xml`;
      const dynamics = { type: 'mjcf', model: file, jointPositions: 'pos', jointVelocities: 'pos' };
      return faults({ shields: { predictive: { bounds: { near: { of: 'pos.a', max: 1 } }, dynamics } } });
    };
    expect([await withSensor('other'), await withSensor('height')]).toEqual([[], BOTH]);
  });

  it("is read by a plug-in's shield, if that is on", async () => {
    const { z } = await import('zod');
    Object.assign(globalThis, { ownSchema: z.strictObject({}), own: { judge: () => ADMITTED } });
    const plugins = [`${plugin}/plugin.mjs`];
    expect([await faults({ plugins }), await faults({ plugins, shields: { own: {} } })]).toEqual([[], BOTH]);
  });

  it.each([
    [RANGE, undefined, [Number.NaN]],
    [GYRO, RANGE, [Number.NaN]],
    [{ ...RANGE, clip: [-1, 1], rangeFinder: true }, undefined, [Number.NaN]],
    [{ ...RANGE, clip: [-100, 100] }, undefined, BOTH],
    [{ ...RANGE, clip: [0, null] }, undefined, BOTH],
    [{ ...RANGE, rangeFinder: false }, undefined, BOTH],
    [RANGE, { signal: 'height', size: 1 }, BOTH],
  ])('that the policy reads as %j and the backup as %j faults on %j', async (term, backupTerm, expected) => {
    expect(await faults({}, term, backupTerm)).toEqual(expected);
  });

  it('is refused as a range finder if the robot lacks it, or the term has no range', async () => {
    await expect(faults({ rangeFinders: ['hieght'] })).rejects.toThrow(/rangeFinders\[0\].*height/);
    await expect(faults({}, { ...GYRO, rangeFinder: true })).rejects.toThrow('needs a clip with both ends');
  });
});

describe('a run', () => {
  const running = async (term, options) => {
    const run = await bench({ main: { bundle: await seeing(term) }, launchTexts: [], ...options });
    run.arm();
    return Object.assign(run, { at: (height) => run.tick(Array(HEIGHT).fill(0).concat(height)) });
  };

  it('shows the policy the ends of its clip for infinite ranges, and stops on NaN', async () => {
    const run = await running({ ...RANGE, clip: [0.5, 3.5], scale: 0.5 });
    expect([Infinity, -Infinity, 2].map((height) => run.at(height)[0].toFixed(4))).toEqual([
      '0.1750',
      '0.0250',
      '0.1000',
    ]);
    expect([run.at(Number.NaN), run.modes.reason]).toEqual([[0, 0], "the robot's height is NaN"]);
  });

  it('warns once of a bad value that nothing reads, and goes on', async () => {
    const run = await running(GYRO);
    for (const height of [1, Number.NaN, Infinity]) run.at(height);
    expect(run.ticks.map(({ source }) => source)).toEqual(['baseline', 'baseline', 'baseline']);
    expect(run.events.flatMap(({ message }) => message ?? [])).toEqual([
      expect.stringContaining('height is NaN. Nothing reads'),
    ]);
  });

  it('always reads the joints that the limits measure', async () => {
    const run = await running(GYRO, { limits: { measured: 'pos' }, rangeFinders: ['pos'] });
    run.tick([Infinity]);
    expect(run.modes.mode).toBe('fault');
  });

  it.each([
    ['between two ticks', (_, swap) => swap()],
    ['within the tick that ends an episode', (run, swap) => run.session.once('episode', swap)],
  ])('does not let a policy that comes %s act on a value that only the last one could ignore', async (_, when) => {
    const run = await running(GYRO, { task: { maxSteps: 1 } });
    const { controller } = await running({ signal: 'height', size: 1 });
    run.at(Number.NaN);
    when(run, () => run.session.deploy({ controller }, 0));
    expect([run.at(Number.NaN), run.modes.reason]).toEqual([[0, 0], "the robot's height is NaN"]);
    expect(run.supervisor.clear('test')).toBe("the robot's height is NaN");
  });
});
