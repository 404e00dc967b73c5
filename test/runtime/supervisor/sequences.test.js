import { describe, expect, it } from 'vitest';
import { bench } from '../bench.js';
import { arm, next, running } from './support.js';

const STAND = [
  { pose: { a: -0.5, b: 0 }, timeS: 4, kp: { a: 80 } },
  { pose: 0.75, timeS: 1 },
];
const targets = (commands) => commands.map(([a]) => a);
const POSTURE = { state: { up: { of: 'height', min: 1, appliesTo: 'policies' } } };

describe('a start sequence', () => {
  it('goes in a straight line from the joints to each pose, in its time or at the rate limit', async () => {
    const run = await arm({ gains: true, sequences: { start: STAND } });
    expect(run.arm([1, -1.75])).toBeUndefined();
    expect(next(run, 8, [1, -1.75])).toEqual(
      [
        [-1.4375, 0.75],
        [-1.125, 0.5],
        [-0.8125, 0.25],
        [-0.5, 0],
        [0, 0.5],
        [0.5, 0.75],
        [0.75, 0.75],
        [1, 0.25],
      ].map((command) => [...command, undefined]),
    );
    expect(run.ticks.map(({ source }) => source).slice(-2)).toEqual(['sequence', 'baseline']);
    expect([0, 4].map((tick) => run.commands[tick].kp)).toEqual([
      [80, 20],
      [40, 20],
    ]);
    expect([run.ticks.at(-1).step, run.ticks.at(-1).restart, run.modes.reason]).toEqual([0, 1, 'test']);
  });

  it('waits for new frames', async () => {
    const run = await arm({ gains: true, sequences: { start: STAND } });
    run.arm();
    expect([run.tick(), run.tick(null), run.tick()].map(([a]) => a)).toEqual([-0.125, -0.125, -0.25]);
  });

  it.each(['backup', { pose: 1 }])('that is paused holds, though a pause is %j, and begins again', async (pause) => {
    const run = await arm({ gains: true, sequences: { start: STAND }, stops: { pause, estop: 'damp' } });
    run.arm();
    next(run, 2);
    run.supervisor.pause('test');
    expect(next(run, 1)).toEqual([[-0.25, 0, 'hold']]);
    run.arm();
    expect(targets(next(run, 2))).toEqual([-0.3125, -0.375]);
  });

  it('may begin outside a bound that applies to policies, which must hold at its end', async () => {
    const run = await arm({ sequences: { start: [{ pose: 0, timeS: 2 }] }, limits: POSTURE });
    expect([run.arm(), ...next(run, 2).map(([, , stop]) => stop), run.modes.state]).toEqual([
      undefined,
      undefined,
      undefined,
      'starting',
    ]);
    expect([next(run, 1)[0][2], run.modes.reason]).toEqual(['hold', expect.stringMatching(/"up" is broken/)]);
    expect(run.supervisor.clear('test')).toBeUndefined();
    expect((await arm({ limits: POSTURE })).arm()).toMatch(/"up" is broken/);
  });

  it('is stopped by any other bound', async () => {
    const run = await arm({ gains: true, sequences: { start: STAND } });
    run.arm();
    expect([...next(run, 1, [0, 0, 2]), run.modes.mode]).toEqual([[0, 0, 'hold'], 'fault']);
  });

  it('follows each reset of a simulator', async () => {
    const robot = { simulated: true, resettable: true };
    const run = await arm({ robot, task: { maxSteps: 1 }, sequences: { start: [{ pose: 0.25, timeS: 1 }] } });
    run.arm([0, 5, 5]);
    expect(next(run, 5).map((command) => command?.[0])).toEqual([undefined, 0.25, 0.75, undefined, 0.25]);
  });
});

describe('arming without one', () => {
  it('takes a joint one step outside its range into it, though the ramp is slower', async () => {
    const run = await arm({ limits: { rampS: 16 } });
    expect([run.arm([0, 1.5]), run.tick([0, 1.5])]).toEqual([undefined, [1, -0.125]]);
    expect((await arm()).arm([0, 1.501])).toMatch(/"a" is at 1.501/);
  });

  it('faults if the joint has left by the first tick', async () => {
    const run = await arm();
    run.arm();
    expect([run.tick([0, 1.6]), run.modes.reason]).toEqual([undefined, expect.stringMatching(/"a" is at 1.600/)]);
  });
});

describe('an end sequence', () => {
  const end = [
    { backup: true, timeS: 2 },
    { pose: -0.5, timeS: 2, kd: 9 },
  ];
  const ending = async (options) => {
    const run = await running(arm({ gains: true, sequences: { end }, ...options }));
    run.session.stop('test');
    return run;
  };

  it('lets the backup bring the robot to a standstill, lays it down and damps it', async () => {
    const run = await ending({ limits: { state: { up: { of: 'height', max: 1, appliesTo: 'policies' } } } });
    expect([...next(run, 3), ...next(run, 3, [0, 0, 2])]).toEqual([
      [0.5, -0.5, 'backup'],
      [0, 0, 'backup'],
      [-0.25, -0.25, undefined],
      [-0.5, -0.5, undefined],
      [-0.5, -0.5, 'damp'],
      undefined,
    ]);
    await run.session.ended;
    expect([run.commands.at(-2).kd, run.session.summary().ok]).toEqual([[9, 9], true]);
    expect(run.session.summary().episodes).toMatchObject([{ end: 'stopped', steps: 2 }]);
  });

  it('ends in a hold where commands carry no gains', async () => {
    const run = await ending({ gains: false, sequences: { end: [{ pose: 0.5, timeS: 1 }] } });
    expect(next(run, 5).slice(2)).toEqual([[0.5, 0.5, undefined], [0.5, 0.5, 'hold'], undefined]);
  });

  it('leaves out the backup for a robot that is held, and everything for one that is damped', async () => {
    for (const [pause, expected] of [
      ['hold', [0.5, -0.75, undefined]],
      ['damp', [1, -1, 'damp']],
    ]) {
      const run = await running(arm({ gains: true, sequences: { end }, stops: { pause } }));
      run.supervisor.pause('test');
      run.tick();
      run.session.stop('test');
      expect([...next(run, 1), run.arm()]).toEqual([expected, 'the run is ending']);
    }
  });

  it.each(['terminated', 'truncated'])('is left out when the robot has %s its episode', async (flag) => {
    const run = await ending();
    run.tick([], { [flag]: true });
    expect(run.commands.at(-1).stop).toBe('damp');
  });

  it('is cut short by a fault', async () => {
    const run = await ending({ stops: { fault: 'backup', estop: 'damp' } });
    run.tick();
    run.standby.failure = 'it died';
    expect([...next(run, 2), run.session.summary().ok]).toEqual([[0.5, -0.5, 'damp'], undefined, false]);
  });

  it('sends nothing to a robot that was never armed', async () => {
    const run = await arm({ gains: true, sequences: { end } });
    run.session.stop('test');
    run.tick();
    await run.session.ended;
    expect(run.sent).toEqual([]);
  });
});

const POSE = { pose: 0, timeS: 1 };
const BACKUP = { backup: true, timeS: 1 };
it.each([
  [() => bench({ sequences: { start: [POSE] } }), /sequences.start\[0\]: a pose needs measured .* Set limits.measured/],
  [() => bench({ sequences: { end: [BACKUP] } }), /sequences.end\[0\]: the launch has no backup policy. Add/],
  [() => arm({ sequences: { end: [POSE, BACKUP] } }), /end\[1\]: the backup can only follow the policy. Make it/],
  [() => arm({ sequences: { start: [{ ...POSE, kd: 1 }] } }), /commands carry no gains in this run. Remove/],
  [() => arm({ sequences: { start: [{ ...POSE, pose: { a: 0 } }] } }), /start\[0\].pose: has no value for "b"/],
  [() => arm({ gains: true, sequences: { start: [{ ...POSE, kp: { c: 1 } }] } }), /start\[0\].kp.c: the robot has no/],
  [() => arm({ gains: true, sequences: { start: STAND }, limits: { maxKp: 50 } }), /start\[0\]: kp of "a" is 80/],
])('sequences that cannot be run are refused: %#', (make, message) => expect(make()).rejects.toThrow(message));
