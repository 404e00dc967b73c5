import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Launch } from '../../launch/launch-file.js';
import { replayLog } from '../../launch/replay.js';
import { Run } from '../../launch/run.js';
import { readLog } from '../../offline/log/read-log.js';
import { loadBundle } from '../../policies/bundle.js';
import { copyBundle } from '../../policies/bundle-files.js';
import { bundleFiles, linearModel, writeBundle } from '../models.js';
import { npy, npz, trackingModel } from '../motions.js';
import { scratch } from '../support.js';
import { CART } from './exploration/bench.js';
import { drive, input, largestGap, observing, world } from './world.js';

const about = (axis, angle) => [
  Math.cos(angle / 2),
  ...[...'xyz'].map((each) => (each === axis) * Math.sin(angle / 2)),
];
const column = (...values) => values.map((value) => [value]);
const JOINTS = { type: 'motionJoints', of: ['position', 'velocity'], elements: ['a'] };
const RAMP = { joint_pos: column(1, 2, 3), joint_vel: column(10, 20, 30), fps: [50] };

function tracking(width, terms, content, motion, file = 'm.npz') {
  return observing(width, terms, {
    rateHz: 50,
    motion: { file, joints: ['a'], ...motion },
    files: { [file]: content },
  });
}

async function play(bundle, ticks) {
  const { see } = drive(await bundle, world({}));
  return Array.from({ length: ticks }, () => see([]));
}

describe('the reference advances with the policy', () => {
  test.each([
    [{}, [0, 1, 2, 2, 2]],
    [{ end: 'loop' }, [0, 1, 2, 0, 1]],
    [{ startS: 0.02 }, [1, 2, 2, 2, 2]],
    [{ startS: -0.04, end: 'loop' }, [0, 0, 0, 1, 2]],
  ])('with %j', async (motion, frames) => {
    const seen = await play(tracking(3, [JOINTS, { type: 'motionFrame' }], npz(RAMP), motion), 5);
    expect(seen).toEqual(frames.map((frame) => [frame + 1, 10 * frame + 10, frame]));
  });

  test("from its first frame after a swap or a reset, and in time over a missed step or an episode's end", async () => {
    const long = npz({ joint_pos: column(0, 1, 2, 3, 4, 5, 6) });
    const { policy, random } = drive(await tracking(1, [{ type: 'motionFrame' }], long), world({}));
    const at = (step, carriedSteps) => {
      policy.observe({ ...input(step, []), carriedSteps });
      return policy.observation[0];
    };
    expect([at(40), at(41), at(43), at(0, 44), at(1, 44)]).toEqual([0, 1, 3, 4, 5]);
    policy.reset(random);
    expect(at(0)).toBe(0);
  });

  test('in a fork, without moving the policy that it was copied from', async () => {
    const content = npz({ ...RAMP, body_quat_w: [0, 0.1, 0.2].map((yaw) => [about('z', yaw)]) });
    const terms = [JOINTS, { type: 'motionOrientation', signal: 'q', signalOrder: 'wxyz' }];
    const { policy, see } = drive(await tracking(8, terms, content), world({ q: 4 }));
    see(about('z', 1));
    const twin = policy.fork();
    twin.copyFrom(policy);
    twin.observe(input(1, about('z', 2)));
    const imagined = [...twin.observation];
    twin.observe(input(2, about('z', 3)));
    expect(see(about('z', 2))).toEqual(imagined);
    expect(largestGap(imagined.slice(0, 3), [2, 20, Math.cos(0.9)])).toBeLessThan(1e-6);
  });

  test('in a run, whose log replays', async () => {
    const config = {
      rateHz: 50,
      motion: { file: 'm.npz', joints: ['a'] },
      observation: [JOINTS],
      action: { names: ['a'] },
      files: { 'm.npz': npz(RAMP) },
    };
    const folder = scratch({
      'cart.xml': CART,
      'launch.yaml': {
        name: 'cart',
        rateHz: 50,
        clock: 'lockstep',
        simulator: { type: 'mujoco', model: 'cart.xml' },
        policy: 'main',
        task: { maxSteps: 4 },
      },
      ...bundleFiles(linearModel([[0.125, 0]]), config, 'main/'),
    });
    const launch = await Launch.load(join(folder, 'launch.yaml'), { out: join(folder, 'runs'), episodes: 2 });
    const { log } = await (await Run.start(launch)).finished;
    const seen = [];
    for await (const { tick } of readLog(log)) if (tick?.outcome.inEpisode) seen.push(tick.decision.observation[0]);
    expect(seen.join('')).toMatch(/^1233+1233+$/);
    expect(await replayLog(log)).toMatchObject({ compared: seen.length, differing: 0 });
  });
});

describe('the anchor', () => {
  test("is turned and moved to the robot's on the first tick, and again on each lap", async () => {
    const other = [about('x', 1), [9, 9, 9]];
    const content = npz({
      joint_pos: column(0, 0),
      body_quat_w: [about('z', 0.5), about('z', 0.75)].map((q) => [other[0], q]),
      body_pos_w: [
        [other[1], [1, 1, 1]],
        [other[1], [1 + Math.cos(0.5), 1 + Math.sin(0.5), 1.25]],
      ],
    });
    const source = { signal: 'q', signalOrder: 'wxyz' };
    const terms = [
      { type: 'motionPosition', position: 'p', ...source },
      { type: 'motionOrientation', ...source },
    ];
    const { see } = drive(await tracking(9, terms, content, { body: 1, end: 'loop' }), world({ p: 3, q: 4 }));
    const [robot, aligned] = [
      [5, -3, 0.5, ...about('z', 2)],
      [0, 0, 0, 1, 0, 0, 1, 0, 0],
    ];
    const [c, s] = [Math.cos(0.25), Math.sin(0.25)];
    expect(largestGap(see(robot), aligned)).toBeLessThan(1e-6);
    expect(largestGap(see(robot), [1, 0, 0.25, c, -s, s, c, 0, 0])).toBeLessThan(1e-6);
    expect(largestGap(see([0, 7, 1, ...about('z', -1)]), aligned)).toBeLessThan(1e-6);
  });

  test('lies beyond hinges, in the motion and in the robot, and a silent IMU gives NaN', async () => {
    const via = [{ joint: 'a', axis: 'y' }];
    const term = { type: 'motionOrientation', signal: 'q', signalOrder: 'xyzw', via, jointSignal: 'angles' };
    const bundle = await tracking(6, [term], '0,0,0,0,0,0,1,0.5\n', { fps: 50, via }, 'm.csv');
    const { see } = drive(bundle, world({ q: 4, angles: ['b', 'a'] }));
    expect(largestGap(see([0, 0, 0, 1, 9, 0.2]), [Math.cos(0.3), 0, 0, 1, -Math.sin(0.3), 0])).toBeLessThan(1e-6);
    expect(see([0, 0, 0, 0, 9, 0.2]).every(Number.isNaN)).toBe(true);
  });
});

describe('a file', () => {
  test('at another rate is interpolated, along the shorter arc, and gets its velocities', async () => {
    const rows = [0, 1, 2].map((i) => {
      const [w, ...xyz] = about('z', i).map((value) => (i === 1 ? -value : value));
      return [0, 0, 0, ...xyz, w, i * i].join(', ');
    });
    const terms = [JOINTS, { type: 'motionOrientation', signal: 'q', signalOrder: 'wxyz' }];
    const { see } = drive(
      await tracking(8, terms, `${rows.join('\r\n')}\r\n`, { fps: 12.5 }, 'm.csv'),
      world({ q: 4 }),
    );
    const seen = Array.from({ length: 9 }, () => see([1, 0, 0, 0]));
    expect(seen.map(([position]) => position)).toEqual([0, 0.25, 0.5, 0.75, 1, 1.75, 2.5, 3.25, 4]);
    expect(seen.map(([, velocity]) => velocity)).toEqual([12.5, 12.5, 12.5, 12.5, 25, 37.5, 37.5, 37.5, 37.5]);
    const headings = seen.map((row) => Math.atan2(row[4], row[2]));
    expect(largestGap(headings, [0, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 1.75, 2])).toBeLessThan(1e-6);
  });

  test('may be float32 and column-major, and have its joints in another order', async () => {
    const content = npz({ joint_pos: npy('<f4', [3, 2], Float32Array.of(1, 2, 3, 4, 5, 6), true) });
    const term = { type: 'motionJoints', of: ['position'], elements: ['a', 'b'] };
    expect((await play(tracking(2, [term], content, { joints: ['b', 'a'] }), 3)).flat()).toEqual([4, 1, 5, 2, 6, 3]);
  });

  test('counts towards the hash and is copied, but leaves the digest alone', async () => {
    const config = {
      rateHz: 50,
      motion: { file: 'm.npz', joints: ['a'] },
      observation: [JOINTS],
      action: { names: ['a'] },
    };
    const folder = writeBundle(linearModel([[0, 0]]), { ...config, files: { 'm.npz': npz(RAMP) } });
    const copy = copyBundle({ bundle: folder }, scratch());
    const before = await loadBundle({ bundle: folder });
    writeFileSync(join(folder, 'm.npz'), npz({ ...RAMP, joint_pos: column(7, 8, 9) }));
    const [after, copied] = [await loadBundle({ bundle: folder }), await loadBundle(copy)];
    expect([after.hash === before.hash, copied.hash === before.hash, after.spaces]).toEqual([
      false,
      true,
      before.spaces,
    ]);
    expect([await play(before, 1), await play(copied, 1), await play(after, 1)].flat(2)).toEqual([1, 10, 1, 10, 7, 10]);
  });

  test('may be the model, and a model that stands in for it brings its own motion', async () => {
    const model = (...positions) => trackingModel([[0, 0]], { joint_pos: column(...positions) });
    const bundle = writeBundle(model(1, 2), {
      rateHz: 50,
      model: { file: 'policy.onnx', inputs: { obs: 'observation', time_step: { constant: 0 } } },
      head: { type: 'deterministic', output: 'actions' },
      motion: { file: 'policy.onnx', joints: ['a'] },
      observation: [JOINTS],
      action: { names: ['a'] },
    });
    const other = join(scratch({ 'other.onnx': model(5, 6, 7) }), 'other.onnx');
    const positions = async (reference) => (await play(loadBundle(reference), 4)).map(([position]) => position);
    expect(await positions({ bundle })).toEqual([1, 2, 2, 2]);
    expect(await positions({ bundle, model: other })).toEqual([5, 6, 7, 7]);
  });

  const names = npy('<U1', [2], Uint32Array.of(98, 97));
  const bodies = { ...RAMP, body_quat_w: [0, 1, 2].map(() => [about('x', 0), [0, 0, 0, 0]]) };
  test.each([
    ['m.npz', 'version https://git-lfs', {}, /m\.npz: cannot be read/],
    ['m.npz', npz({ fps: [50] }), {}, /has no joint_pos/],
    ['m.npz', npz({ joint_pos: npy('|O', [1], new Uint8Array(9)) }), {}, /joint_pos: cannot be read \(it holds \|O\)/],
    ['m.npz', npz({ joint_pos: npy('<f8', [1e9, 1], new Uint8Array(8)) }), {}, /cut short/],
    ['m.npz', npz({ ...RAMP, fps: [30] }), {}, /motion\.fps: the file has 30 frames a second, but rateHz is 50/],
    ['m.npz', npz({ ...RAMP, joint_vel: column(1) }), {}, /velocities of shape \[1,1\]; expected 3 frames/],
    ['m.npz', npz({ joint_pos: column(0, Number.NaN) }), {}, /not finite in frame 1/],
    ['m.npz', npz(RAMP), { joints: ['a', 'b'] }, /motion\.joints: lists 2 names, but the file has 1/],
    ['m.npz', npz({ joint_pos: [[0, 0]], joint_names: names }), { joints: ['a', 'b'] }, /is "a", but the file has "b"/],
    ['m.npz', npz(RAMP), { joints: ['b'] }, /elements\[0\]: the motion has no joint "a"/],
    ['m.npz', npz(RAMP), { startS: 1 }, /past the motion's end/],
    ['m.npz', npz(RAMP), { fps: 1e-9 }, /longer than the limit/],
    ['m.npz', npz(bodies), {}, /motion\.body: must be from 0 to 1/],
    ['m.npz', npz(bodies), { body: 1 }, /no unit quaternion in frame 0/],
    ['m.csv', '0,0,0,0,0,0,1,0\n', {}, /motion\.fps: is missing/],
    ['m.csv', '0,0,0,0,0,0,1,0\n0,0,0,0,0,0,1,\n', { fps: 50 }, /m\.csv:2: "" is not a number/],
    ['m.csv', '0,0,0,0,0,0,1\n', { fps: 50 }, /m\.csv:1: has 7 numbers; expected 8/],
    ['m.csv', '', { fps: 50 }, /holds no frame/],
    ['m.onnx', linearModel([[1]]), {}, /does not look up an output joint_pos/],
    ['m.pkl', 'x', {}, /must end in/],
  ])('that is wrong is refused: %s, case %#', async (file, content, motion, message) => {
    await expect(play(tracking(2, [JOINTS], content, motion, file), 1)).rejects.toThrow(message);
  });

  test('is needed by the terms', async () => {
    await expect(play(observing(2, [JOINTS]), 1)).rejects.toThrow(/observation\[0\]: needs a reference motion/);
  });
});
