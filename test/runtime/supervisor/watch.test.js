import { describe, expect, it } from 'vitest';
import { bench } from '../bench.js';
import { arm, next, running, warnings } from './support.js';

const FALLEN = [0, 0, 2];
const limits = { state: { low: { of: 'height', max: 1 } } };
const POSE = { pose: { a: 1, b: 1 } };

describe('a broken bound', () => {
  it.each([
    [{ simulated: true, resettable: true }, undefined],
    [{ simulated: true, resettable: false }, expect.stringMatching(/"low" is broken/)],
    [{ simulated: false, resettable: true }, expect.stringMatching(/"low" is broken/)],
  ])('bars arming unless a simulator is about to be reset: %j', async (robot, obstacle) => {
    const run = await bench({ robot, limits });
    expect(run.arm(FALLEN)).toEqual(obstacle);
    run.tick(FALLEN);
    expect(run.modes.mode).toBe(obstacle ? 'disarmed' : 'running');
  });

  it.each([
    [false, 'fault'],
    [true, 'paused'],
  ])("in a simulator's pause, if a reset has been asked for (%s), leaves the mode %s", async (asked, mode) => {
    const run = await running(bench({ robot: { simulated: true, resettable: true }, limits }));
    run.supervisor.pause('test');
    if (asked) run.session.task.requestedEnd = 3;
    run.tick(FALLEN);
    expect(run.modes.mode).toBe(mode);
  });

  it.each([
    ['the policy', 0],
    ['an operator', 1],
  ])('is no fault on the frame that terminates an episode of %s, if the robot can be reset', async (_, button) => {
    const takeover = { when: 'gyro[0]', command: { a: '0' } };
    const run = await running(bench({ robot: { resettable: true }, limits, takeover }));
    run.tick([0, 0, 0, button]);
    run.tick([...FALLEN, button], { terminated: true });
    expect([run.modes.state, warnings(run)]).toEqual(['starting', []]);
  });

  it('in a pause is a fault, and not the end of a takeover', async () => {
    const run = await running(bench({ limits }));
    run.supervisor.pause('test');
    run.tick(FALLEN);
    expect([run.modes.mode, warnings(run)]).toEqual(['fault', []]);
  });
});

describe('before the first arming', () => {
  it('a bad frame is no fault, and the log shows where a first command would start', async () => {
    const run = await arm();
    run.tick([Number.NaN]);
    run.tick([0.25, 0.5]);
    expect([run.modes.state, [...run.supervisor.record.input.previousCommand]]).toEqual(['disarmed', [0.5, 0.25]]);
  });

  it('a bad frame, a failed recorder or a dead controller each bars it alone', async () => {
    const [first, second, third] = [await bench(), await bench(), await bench()];
    second.recorder.failure = 'the disk is full';
    Object.defineProperty(third.controller, 'failure', { value: 'it died' });
    expect([first.arm([Number.NaN]), second.arm(), third.arm()].join()).toMatch(/is NaN,.*the disk is full.*,it died/);
  });
});

it('a setpoint does not follow a frame that cannot be trusted', async () => {
  const run = await running(arm({ stops: { pause: 'hold' } }));
  run.supervisor.pause('test');
  const followed = [];
  run.session.setpoints.follow = (values) => followed.push(values[0]);
  for (const frame of [[0.5], [Number.NaN], null]) run.tick(frame);
  expect(followed).toEqual([0.5]);
});

describe('a pose of a sequence', () => {
  it('takes its seconds at any rate, and gives gains only to position actuators', async () => {
    const sequences = { start: [{ pose: { a: 1 }, timeS: 2, kd: 3 }] };
    const run = await arm({ gains: true, rateHz: 2, limits: { maxRatePerS: 9, kind: { b: 'velocity' } }, sequences });
    run.arm();
    expect([next(run, 4).map(([a]) => a), run.commands.at(-1).kd]).toEqual([
      [0.25, 0.5, 0.75, 1],
      [3, 0],
    ]);
  });

  it('is refused by its place in the launch', async () => {
    await expect(bench({ sequences: { end: [{ ...POSE, timeS: 1 }] } })).rejects.toThrow(
      /^sequences\.end\[0\]: a pose needs/,
    );
  });
});
