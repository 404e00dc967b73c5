import { describe, expect, it } from 'vitest';
import { ENDS } from '../../../runtime/tick.js';
import { bench } from '../bench.js';
import { action, arm, next, policy, running, warnings } from './support.js';

const takeover = { when: 'gyro[0]', command: { a: 'gyro[1]' } };
const PRESSED = [0, 0, 0, 1, -1];
const POSE = { pose: { a: -1, b: 1 } };
const RESETTABLE = { robot: { resettable: true } };
const sequences = { end: [{ ...POSE, timeS: 4 }] };
const episodesOf = ({ events }) => events.filter(({ kind }) => kind === 'episode');

/** Makes the next tick throw, after it has read its frame. */
function breakTick({ recorder }) {
  let thrown = false;
  Object.defineProperty(recorder, 'failure', {
    get() {
      if (thrown) return undefined;
      thrown = true;
      throw new Error('a bug');
    },
  });
}

describe('a request that changes nothing', () => {
  it('is answered as done', async () => {
    const { supervisor, modes } = await running(bench());
    expect([supervisor.arm('again'), supervisor.clear('nothing'), modes.state]).toEqual([
      undefined,
      undefined,
      'running',
    ]);
  });

  it('is not made by a hold-to-run switch that stays released', async () => {
    const run = await running(bench({ holdToRun: '!gyro[2]' }));
    next(run, 1, [0, 0, 0, 0, 0, 1]);
    const { halts } = run.modes;
    next(run, 2, [0, 0, 0, 0, 0, 1]);
    expect([run.modes.mode, run.modes.halts]).toEqual(['paused', halts]);
  });
});

describe('a lockstep clock is told to tick', () => {
  it('for a reset, and otherwise only on a new frame while someone drives', async () => {
    const run = await arm({ ...RESETTABLE, sequences });
    const { supervisor } = run;
    const withAndWithout = () => {
      const without = supervisor.canStep;
      run.deliver([]);
      const result = [without, supervisor.canStep];
      run.tick(null);
      return result;
    };
    expect(withAndWithout()).toEqual([false, false]);
    supervisor.arm('test');
    expect(supervisor.canStep).toBe(true);
    run.tick(null);
    expect([withAndWithout(), withAndWithout()]).toEqual(Array(2).fill([false, true]));
    supervisor.pause('test');
    expect(withAndWithout()).toEqual([false, false]);
    supervisor.end('test');
    expect(withAndWithout()).toEqual([false, true]);
  });
});

describe('the supervisor', () => {
  it('says whether it has a frame to trust, and counts its ticks', async () => {
    const run = await bench();
    const before = run.supervisor.hasFrame;
    run.deliver([]);
    expect([before, run.supervisor.hasFrame]).toEqual([false, true]);
    run.tick();
    expect([run.supervisor.ticks, run.ticks[0].source, run.supervisor.ending]).toEqual([1, 'none', false]);
  });

  it('sends nothing to a robot that was never armed, even if its own tick throws', async () => {
    const run = await bench();
    breakTick(run);
    expect([run.tick(), run.modes.state, run.ticks.at(-1).source]).toEqual([undefined, 'disarmedFault', 'none']);
  });

  it('does not hold joints at a frame that its tick did not finish checking', async () => {
    const run = await arm();
    run.arm();
    breakTick(run);
    expect([run.tick([0.5, 0.5]), run.modes.state, run.ticks.at(-1).source]).toEqual([undefined, 'fault', 'none']);
    run.supervisor.end('test');
    expect(run.supervisor.ended).toBe(true);
  });

  it('repeats the stop until a new frame shows where to start from', async () => {
    const run = await running(arm());
    run.supervisor.pause('test');
    run.tick([-1, 1]);
    run.supervisor.arm('test');
    run.tick(null);
    expect([run.ticks.at(-1).source, run.commands.at(-1).stop]).toEqual(['repeat', 'hold']);
    run.tick([-1, 1]);
    expect(run.ticks.at(-1)).toMatchObject({ source: 'baseline', restart: 1 });
  });

  it('accepts zero as a stop for a robot without position targets', async () => {
    const run = await running(bench({ stops: { pause: 'zero' } }));
    run.supervisor.pause('test');
    expect(next(run, 2).at(-1)).toEqual([0, 0, 'zero']);
  });

  it('damps only position actuators', async () => {
    const run = await running(
      arm({ gains: true, limits: { kind: { b: 'velocity' } }, stops: { estop: 'damp', kd: 3 } }),
    );
    run.supervisor.estop('test');
    expect(run.commands.at(-1).kd).toEqual([3, 0]);
  });
});

describe('a reset', () => {
  it('is waited for, with no command and no tick in the log', async () => {
    const run = await bench(RESETTABLE);
    run.arm();
    run.tick();
    run.tick(null);
    expect([run.resets.length, run.sent, run.ticks]).toEqual([1, [], []]);
  });

  it('is not made for an end sequence, and does not hold one up', async () => {
    for (const ticks of [0, 1]) {
      const run = await arm({ ...RESETTABLE, sequences });
      run.arm();
      if (ticks) run.tick();
      run.supervisor.end('test');
      run.tick(null);
      expect([run.resets.length, run.modes.state]).toEqual([ticks, 'ended']);
    }
  });
});

describe('the end of a run', () => {
  it.each([
    ['the policy', []],
    ['an operator', PRESSED],
  ])('waits for the frame that completes the last step of %s', async (_, frame) => {
    const run = await running(bench({ takeover, task: { reward: 'height' } }));
    run.tick(frame);
    run.supervisor.end('test');
    expect([run.supervisor.ending, run.modes.mode]).toEqual([true, 'running']);
    run.tick([0, 0, 7]);
    expect(run.ticks.find(({ end }) => end)).toMatchObject({ end: ENDS.indexOf('stopped'), reward: 7 });
  });

  it('records an open episode, and charges the step whose cost was not seen', async () => {
    const run = await running(bench({ task: { costs: { wear: { rule: '0', maxPerStep: 2 } } } }));
    run.supervisor.close();
    expect(episodesOf(run)).toMatchObject([{ end: 'stopped', steps: 2, cost: 2 }]);
  });

  it('does not come before the end sequence, nor before the stop that breaks it off', async () => {
    const run = await running(arm({ sequences }));
    run.supervisor.pause('test');
    next(run, 2, [-1, 1]);
    run.supervisor.end('test');
    expect(run.supervisor.ended).toBe(false);
    run.tick([-1, 1]);
    run.supervisor.fault('test');
    expect(run.supervisor.ended).toBe(false);
    run.tick([-0.5, 0.5]);
    expect(run.supervisor.ended).toBe(true);
  });

  it('does not come while a move to a pose waits for a frame', async () => {
    const run = await running(arm({ stops: { pause: POSE } }));
    run.supervisor.pause('test');
    run.supervisor.end('test');
    run.tick(null);
    run.tick(null);
    expect(run.supervisor.ended).toBe(false);
  });

  it('goes on to the pose of the e-stop if the backup fails in the end sequence', async () => {
    const standbyBackup = policy(([b]) => [b === 9 ? Number.NaN : 1, -1]);
    const stops = { pause: 'backup', fault: 'backup', estop: POSE };
    const run = await running(arm({ standbyBackup, stops, sequences: { end: [{ backup: true, timeS: 4 }] } }));
    run.supervisor.pause('test');
    run.supervisor.end('test');
    expect(next(run, 1, [9])).toEqual([[0.5, -0.5, 'pose']]);
  });
});

describe('a change of policy', () => {
  it('restarts it, and ramps as it is told', async () => {
    const run = await running(bench({ act: ([b]) => [b ? -1 : 1, 0] }));
    run.supervisor.use({ controller: run.controller }, 8);
    expect([run.tick([1]), run.ticks.at(-1).restart]).toEqual([[0.75, 0], 1]);
  });

  it('leaves no ramp behind in a pause', async () => {
    const run = await bench();
    run.supervisor.use({ controller: run.controller }, 8);
    run.arm();
    expect(run.tick()).toEqual([0.5, -0.5]);
  });

  it('is a fault in a backup stop if it brings no backup', async () => {
    const run = await running(arm({ stops: { pause: 'backup' } }));
    run.supervisor.pause('test');
    run.supervisor.use({ controller: run.controller }, 0);
    expect([next(run, 1), run.modes.reason]).toEqual([[[1, -1, 'hold']], 'the backup failed: it missed its deadlines']);
  });
});

describe('a takeover outside an episode', () => {
  it('needs the button to be seen released after the fault', async () => {
    const run = await running(bench({ takeover }));
    run.supervisor.fault('test');
    const states = [PRESSED, [], PRESSED].map((frame) => run.tick(frame) && run.modes.state);
    expect(states).toEqual(['fault', 'fault', 'recovery']);
  });

  it('takes no step without a new frame, and says why it has ended', async () => {
    const run = await running(bench({ takeover: { when: 'gyro[0]', command: { a: '-sqrt(-gyro[1])' } } }));
    run.supervisor.pause('test');
    next(run, 3);
    expect([run.tick(PRESSED), run.tick(null)]).toEqual(Array(2).fill([-0.5, 0]));
    run.tick([0, 0, 0, 1, 1]);
    expect(warnings(run)).toContainEqual(expect.stringMatching(/^the takeover has ended: /));
  });
});

it('a pause that the backup cannot take is not reported as the backup', async () => {
  const run = await bench({ backup: policy(() => [1, 1]), robot: { action: action() }, stops: { pause: 'backup' } });
  run.arm();
  run.supervisor.pause('test');
  expect(next(run, 1)).toEqual([[0, 0, 'hold']]);
});
