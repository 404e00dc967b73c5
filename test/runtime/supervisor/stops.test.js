import { describe, expect, it, vi } from 'vitest';
import { bench } from '../bench.js';
import { action, arm, next, policy, running, warnings } from './support.js';

const POSE = { pose: { a: -0.25, b: 0.25 } };
const LEGGED = { gains: true, stops: { pause: 'backup', fault: 'backup', estop: 'damp' } };
const [FALLEN, NAN_POLICY, NAN_FRAME] = [[0, 0, 2], [9], [Number.NaN]];

describe('an e-stop', () => {
  it('zeroes velocities at once, without waiting for a tick', async () => {
    const run = await running(bench());
    run.supervisor.estop('test');
    expect(run.commands.at(-1)).toMatchObject({ values: [0, 0], stop: 'zero' });
    run.supervisor.estop('again');
    expect(run.sent).toHaveLength(3);
  });

  it('ramps position targets, also to zero, and takes no step between two ticks', async () => {
    const run = await running(arm({ limits: { safeAction: 'zero' } }));
    run.deliver([]);
    run.supervisor.estop('test');
    expect([run.sent.at(-1), ...next(run, 3)]).toEqual([
      [1, -1],
      [0.5, -0.5, 'zero'],
      [0, 0, 'zero'],
      [0, 0, 'hold'],
    ]);
  });

  it('holds the position and zeroes the velocity of a robot that has both', async () => {
    const run = await running(arm({ limits: { kind: { b: 'velocity' } } }));
    run.supervisor.estop('test');
    expect(run.commands.at(-1)).toMatchObject({ values: [1, 0], stop: 'hold' });
  });

  it('drops stiffness at once for damp, and keeps the stated damping', async () => {
    const run = await running(arm({ gains: true, stops: { estop: 'damp', kd: { a: 7 } } }));
    run.supervisor.estop('test');
    expect(run.commands.at(-1)).toMatchObject({ kp: [0, 0], kd: [7, 2], stop: 'damp' });
    expect(run.session.status()).toMatchObject({ state: 'estop', stop: 'damp', gains: { kp: [0, 0], kd: [7, 2] } });
  });

  it('sends nothing once the run is over', async () => {
    const run = await running(bench());
    run.session.stop('test');
    next(run, 3);
    await run.session.ended;
    const { length } = run.sent;
    run.supervisor.estop('test');
    expect(run.sent).toHaveLength(length);
  });
});

describe('a stop only goes down the chain', () => {
  it.each([
    ['a held arm does not move to a later pose', { pause: 'hold', fault: POSE }, [1, -1, 'hold']],
    ['a damped one is not stiffened', { pause: 'damp', fault: 'hold' }, [1, -1, 'damp']],
    [
      "a held one is not given to the backup, but gets the e-stop's",
      { fault: 'backup', estop: 'damp' },
      [1, -1, 'damp'],
    ],
    ['the backup is followed by a pose', { pause: 'backup', fault: POSE }, [0, 0, 'pose']],
    ['or goes on', { pause: 'backup', fault: 'backup' }, [0, 0, 'backup']],
  ])('%s', async (_, stops, expected) => {
    const run = await running(arm({ gains: true, stops }));
    run.supervisor.pause('test');
    run.tick();
    run.supervisor.fault('test');
    expect(next(run, 1)).toEqual([expected]);
  });

  it('and clear starts nothing', async () => {
    const run = await running(arm({ stops: { pause: 'backup' } }));
    run.supervisor.estop('test');
    expect([run.supervisor.clear('test'), ...next(run, 1)]).toEqual([undefined, [1, -1, 'hold']]);
  });
});

describe('a stop on its way to a pose', () => {
  const pausing = async () => {
    const state = { low: { of: 'height', max: 1 }, calm: { of: 'gyro[0]', max: 1 } };
    return running(arm({ limits: { safeAction: POSE, maxFrameAgeMs: 100, state } }));
  };

  it.each([
    ['a NaN', NAN_FRAME],
    ['a broken bound', FALLEN],
  ])('halts at %s, and does not resume', async (_, frame) => {
    const run = await pausing();
    run.supervisor.pause('test');
    expect([...next(run, 1), ...next(run, 1, frame), ...next(run, 1), run.modes.mode]).toEqual([
      [0.5, -0.5, 'pose'],
      [0.5, -0.5, 'hold'],
      [0.5, -0.5, 'hold'],
      'fault',
    ]);
  });

  it('takes no step without a new frame', async () => {
    const run = await pausing();
    run.supervisor.pause('test');
    expect([run.tick(null), run.tick()]).toEqual([
      [1, -1],
      [0.5, -0.5],
    ]);
  });

  it('goes on from the bound that caused it, but not into another', async () => {
    const run = await pausing();
    expect([...next(run, 2, FALLEN), ...next(run, 1, [...FALLEN, 2])]).toEqual([
      [0.5, -0.5, 'pose'],
      [0, 0, 'pose'],
      [0, 0, 'hold'],
    ]);
  });
});

describe('a held joint', () => {
  const DROOPING = [-0.4, 0.4];
  async function held(options) {
    const run = await running(arm({ limits: { maxFrameAgeMs: 100 }, ...options }));
    run.supervisor.estop('test');
    run.tick(DROOPING);
    return run;
  }
  const silence = (run) => {
    vi.advanceTimersByTime(101);
    return [run.tick(null), run.tick(null)];
  };

  it('gets one last command when frames stop, and its old target when it has not moved', async () => {
    const run = await held();
    expect([...silence(run), run.tick(DROOPING)]).toEqual([[1, -1], undefined, [1, -1]]);
  });

  it('is held where it is if it moved by more than a step meanwhile', async () => {
    const run = await held();
    silence(run);
    expect(run.tick([0.1, -0.125])).toEqual([-0.125, -1]);
  });

  it('gets nothing if it is then out of range, and cannot be armed', async () => {
    const run = await held();
    silence(run);
    expect([run.tick([0, 1.6]), run.supervisor.clear('test'), run.arm([0, 1.6])]).toEqual([
      undefined,
      undefined,
      '"a" is at 1.600, outside its range of -1 to 1. Move it inside, or add a start sequence',
    ]);
  });

  it('is damped when frames stop, if an e-stop would', async () => {
    const run = await running(arm({ gains: true, stops: { estop: 'damp' }, limits: { maxFrameAgeMs: 100 } }));
    expect(next(run, 1, NAN_FRAME)).toEqual([[1, -1, 'hold']]);
    silence(run);
    expect(run.commands.slice(-2).map(({ stop }) => stop)).toEqual(['damp', 'damp']);
  });

  it('that was moved by hand is read again at clear and at arm, and one that droops is not', async () => {
    const run = await held();
    run.tick([0.1, -0.25]);
    expect([run.supervisor.clear('test'), run.tick([0.1, -0.25])]).toEqual([undefined, [-0.25, -1]]);
    run.tick([0.1, -0.25]);
    run.arm([0.125, 0.5]);
    run.supervisor.pause('test');
    expect(run.tick([0.125, 0.5])).toEqual([0.5, 0.125]);
  });

  it('that was moved out of range is let go at clear', async () => {
    const run = await held();
    run.tick([-0.4, -1.6]);
    expect([run.supervisor.clear('test'), run.tick([-0.4, -1.6])]).toEqual([undefined, undefined]);
  });

  it('is held where it is after a stall, with its gains', async () => {
    const run = await running(arm({ gains: true, limits: { commandValidMs: 2000 } }));
    vi.advanceTimersByTime(2000);
    expect([run.tick(), run.modes.mode]).toEqual([[1, -1], 'running']);
    vi.advanceTimersByTime(2001);
    run.tick([0.75, -0.75]);
    expect(run.commands.at(-1)).toMatchObject({ values: [-0.75, 0.75], kp: [40, 20], stop: 'hold' });
  });
});

describe('the backup as a stop', () => {
  it.each([
    ['a pause', (run) => run.supervisor.pause('test'), [], 'paused'],
    ['a NaN policy', () => {}, NAN_POLICY, 'fault'],
    ['a dead policy', (run) => Object.assign(run.controller, { failure: 'it died' }), [], 'fault'],
  ])('acts in the same tick after %s, within the limits and with its own gains', async (_, provoke, frame, mode) => {
    const run = await running(arm(LEGGED));
    provoke(run);
    expect([...next(run, 2, frame), run.modes.mode]).toEqual([[0.5, -0.5, 'backup'], [0, 0, 'backup'], mode]);
    expect(run.commands.at(-1)).toMatchObject({ kp: [10, 20], kd: [3, 2] });
    expect(run.ticks.at(-1)).toMatchObject({ source: 'backup', inEpisode: 0 });
  });

  const answering = (change) => (run) => {
    const answer = run.standby.await;
    run.standby.await = () => change(answer()) ?? answer();
  };
  it.each([
    ['a bound breaks', () => {}, FALLEN, /"low" is broken/],
    ['a frame has a NaN', () => {}, NAN_FRAME, /is NaN/],
    ['it dies', (run) => Object.assign(run.standby, { failure: 'it died' }), [], /the backup failed: it died/],
    ['it throws', answering((decision) => decision.failure.set('oops')), [], /the backup failed: oops/],
    ['it gives infinity', answering((decision) => decision.command.set([Infinity])), [], /not finite/],
  ])("falls through to the e-stop's kind when %s", async (_, provoke, frame, reason) => {
    const run = await running(arm(LEGGED));
    run.supervisor.pause('test');
    run.tick();
    provoke(run);
    expect([...next(run, 1, frame), ...next(run, 1)].map(([, , stop]) => stop)).toEqual(['damp', 'damp']);
    expect([run.modes.mode, run.modes.reason]).toEqual(['fault', expect.stringMatching(reason)]);
  });

  it('is not tried when a bound was the fault', async () => {
    expect(next(await running(arm(LEGGED)), 1, FALLEN)).toEqual([[1, -1, 'damp']]);
  });

  it('repeats its command while it is late, and then gives up', async () => {
    const run = await running(arm({ ...LEGGED, limits: { maxMisses: 2 } }));
    const answer = run.standby.await;
    const late = (isLate) => {
      run.standby.await = isLate ? () => undefined : answer;
      return next(run, 1)[0];
    };
    run.supervisor.fault('test');
    expect([true, false, true, true].map(late)).toEqual([
      [1, -1, 'backup'],
      [0.5, -0.5, 'backup'],
      [0.5, -0.5, 'backup'],
      [0.5, -0.5, 'damp'],
    ]);
    expect(warnings(run)).toEqual(['the backup failed: it missed its deadlines']);
  });

  it('falls through to the safe action if the e-stop is the backup too', async () => {
    const run = await running(arm({ stops: { estop: 'backup' }, limits: { safeAction: POSE } }));
    run.supervisor.estop('test');
    expect([run.commands.at(-1).stop, ...next(run, 1)]).toEqual(['backup', [0.5, -0.5, 'backup']]);
    run.standby.failure = 'it died';
    expect(next(run, 1)).toEqual([[0, 0, 'pose']]);
  });

  it('sees every step, is restarted only from rest, and goes on counting steps in a stop', async () => {
    const run = await arm(LEGGED);
    const seen = [];
    const { request } = run.standby;
    run.standby.request = (input, memory) => seen.push([input.step, input.restart]) && request(input, memory);
    await running(run);
    run.supervisor.pause('test');
    next(run, 2);
    run.arm();
    run.tick();
    run.supervisor.estop('test');
    run.supervisor.clear('test');
    run.arm();
    run.tick();
    expect(seen.join(' ')).toBe('0,1 1,0 2,0 3,0 2,0 3,1');
  });

  it('hands the robot to the policy without a ramp or a start sequence', async () => {
    const sequences = { start: [{ pose: 0, timeS: 1 }] };
    const run = await arm({ ...LEGGED, sequences, limits: { rampS: 8 } });
    run.arm();
    next(run, 9);
    run.supervisor.pause('test');
    next(run, 4);
    run.arm();
    expect(next(run, 1)).toEqual([[-0.5, 0.5, undefined]]);
  });

  it("ends with the run, in the e-stop's kind", async () => {
    const run = await running(arm(LEGGED));
    run.supervisor.pause('test');
    run.tick();
    run.session.stop('test');
    expect(next(run, 2)).toEqual([[0.5, -0.5, 'damp'], undefined]);
    expect(run.session.summary()).toMatchObject({ ok: true, mode: 'paused' });
  });

  it('that has died is reported while the policy still runs, and bars arming', async () => {
    const run = await running(arm());
    run.standby.failure = 'it died';
    next(run, 2);
    run.supervisor.pause('test');
    expect([warnings(run), run.arm()]).toEqual([
      ['the backup can no longer stand in for the policy: it died'],
      'it died',
    ]);
  });
});

describe('a late policy', () => {
  it('is covered by its last command, then by the backup, and then is a fault', async () => {
    const run = await running(arm({ gains: true, limits: { maxRepeats: 1, maxMisses: 4 } }));
    run.controller.await = () => undefined;
    expect(next(run, 4)).toEqual([
      [1, -1, undefined],
      [0.5, -0.5, undefined],
      [0, 0, undefined],
      [0, 0, 'hold'],
    ]);
    expect(run.ticks.slice(-4).map(({ source, inEpisode }) => `${source} ${inEpisode}`)).toEqual([
      'repeat 1',
      'backup 1',
      'backup 1',
      'safe 0',
    ]);
    expect([run.commands.at(-2).kp, run.session.task.step]).toEqual([[10, 20], 5]);
    expect(run.modes.reason).toBe('the controller missed its deadline of 800 ms, 4 times in a row');
    run.supervisor.clear('test');
    run.arm();
    run.tick();
    expect(run.ticks.at(-1)).toMatchObject({ mode: 'running', source: 'repeat' });
  });

  it.each([
    [800, [1, -1], ''],
    [801, [0, 0], 'the controller missed its deadline'],
  ])('is not obeyed for an answer that took %d of 800 ms', async (tookMs, expected, reason) => {
    const run = await bench();
    run.arm();
    run.tick();
    const answer = run.controller.await;
    run.controller.await = () => vi.advanceTimersByTime(tookMs) && answer();
    expect([run.tick(), run.ticks.at(-1).reason]).toEqual([expected, reason]);
  });

  it('that is still busy is told to restart when it is next asked', async () => {
    const run = await bench();
    const { request } = run.controller;
    run.arm();
    run.controller.request = () => false;
    run.tick();
    run.controller.request = request;
    next(run, 2);
    expect(run.ticks.map(({ restart, reason }) => [restart, reason])).toEqual([
      [1, 'the controller was still busy'],
      [1, ''],
      [0, ''],
    ]);
  });

  it('on probation is covered by the backup at once, and is no fault', async () => {
    const run = await running(arm({ limits: { maxRepeats: 3 } }));
    run.session.rollBack = () => true;
    expect([...next(run, 1, NAN_POLICY), run.modes.mode]).toEqual([[0.5, -0.5, undefined], 'running']);
    expect(run.ticks.at(-1)).toMatchObject({ source: 'backup', inEpisode: 0, reason: expect.stringMatching(/finite/) });
  });
});

describe('gains', () => {
  it('start whole, change by a ramp with a swap, and return whole after damping', async () => {
    const run = await running(arm({ gains: true, stops: { estop: 'damp' }, limits: { gainRampS: 4 } }));
    const { controller, standby } = await arm({ gains: true, main: policy(() => [1, -1], [80, 5], [1, 4]) });
    run.session.deploy({ controller, standby }, 0);
    next(run, 3);
    run.supervisor.estop('test');
    run.supervisor.clear('test');
    run.arm();
    run.tick();
    expect(run.commands.map(({ kp, kd }) => `${kp} ${kd}`)).toEqual([
      '40,20 1,2',
      '40,20 1,2',
      '60,15 1,3',
      '80,10 1,4',
      '80,5 1,4',
      '0,0 1,4',
      '80,5 1,4',
    ]);
    expect(run.sent.at(-1)).toEqual([0.5, -0.5]);
  });

  it('must be in a swapped-in bundle if the running one has them, and within their limits', async () => {
    const { session, controller } = await arm({ gains: true, limits: { maxKp: 40 } });
    const check = (change) => () => session.checkDeployment({ ...controller.deployment, ...change });
    expect(check({})).not.toThrow();
    expect(check({ gains: undefined })).toThrow(/it has no gains, unlike the running policy/);
    expect(check({ gains: { kp: [41, 0], kd: [0, 0] } })).toThrow(/policy: kp of "a" is 41, outside 0 to 40/);
    expect(check({ backupGains: { kp: [0, 41], kd: [0, 0] } })).toThrow(/backup: kp of "b" is 41/);
  });
});

it.each([
  [() => bench({ stops: { pause: 'backup' } }), /stops.pause: the launch has no backup policy. Add `backup`/],
  [() => bench({ stops: { estop: 'hold' } }), /stops.estop: only position targets can be held.* Choose zero/],
  [() => arm({ stops: { fault: 'damp' } }), /stops.fault: damp needs commands that carry gains. Give/],
  [() => arm({ stops: { fault: { pose: 2 } } }), /stops.fault: lies outside the range of "a"/],
  [() => arm({ gains: true, stops: { kd: { c: 1 } } }), /stops.kd.c: the robot has no such actuator/],
  [() => arm({ gains: true, stops: { kd: 9 }, limits: { maxKd: 8 } }), /stops.kd: kd of "a" is 9/],
  [() => arm({ gains: true, backup: policy(() => [0, 0]) }), /backup: only the policy has gains. Give both/],
  [() => arm({ robot: { action: action() }, backup: policy(() => [0, 0], [1, 1]) }), /only the backup has gains/],
])('stops that cannot be made are refused: %#', (make, message) => expect(make()).rejects.toThrow(message));
