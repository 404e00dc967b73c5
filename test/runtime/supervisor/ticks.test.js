import { describe, expect, it, vi } from 'vitest';
import { Memory } from '../../../shields/memory.js';
import { bound, makePolicy } from '../../shields/world.js';
import { bench } from '../bench.js';

async function running(options) {
  const run = await bench(options);
  run.arm();
  run.tick();
  run.tick();
  return run;
}

describe('a real robot', () => {
  it('gets nothing until it is armed, not even after an e-stop', async () => {
    const { tick, modes, supervisor } = await bench();
    expect(tick()).toBeUndefined();
    supervisor.estop('test');
    expect([tick(), supervisor.arm('test'), supervisor.clear('test'), modes.mode]).toEqual([
      undefined,
      expect.stringMatching(/clear it first/),
      undefined,
      'disarmed',
    ]);
  });

  it('ramps into a policy from where its joints are, and out of it again', async () => {
    const { tick, arm, supervisor } = await bench({ limits: { safeAction: { pose: 0.5 }, measured: 'pos', rampS: 8 } });
    tick([-0.5, 0.25]);
    arm();
    expect([tick([-0.5, 0.25]), tick(), tick()]).toEqual([
      [0.5, -0.75],
      [0.75, -1],
      [1, -1],
    ]);
    supervisor.pause('test');
    expect([tick(), tick(), tick()]).toEqual([
      [0.75, -0.75],
      [0.5, -0.5],
      [0.5, -0.25],
    ]);
  });

  it('starts from where its joints are again after a silence, not from the old target', async () => {
    const { tick, modes } = await running({ limits: { safeAction: 'hold', measured: 'pos', maxFrameAgeMs: 100 } });
    vi.advanceTimersByTime(101);
    expect([tick(null), modes.mode, tick([0.1, 0.2])]).toEqual([[1, -1], 'fault', [0.2, 0.1]]);
  });

  it('cannot be run in lockstep', () => expect(bench({ clock: 'lockstep' })).rejects.toThrow(/does not wait/));
});

describe('the loop', () => {
  it('never lets a policy act twice on one frame, nor on a frame whose time stands still', async () => {
    const act = vi.fn(() => [0.1, 0.1]);
    const { tick, ticks } = await running({ act });
    tick([], { robotTimeS: 5 });
    act.mockClear();
    expect([tick(null), tick([], { robotTimeS: 5 })]).toEqual([
      [0.1, 0.1],
      [0.1, 0.1],
    ]);
    expect([act.mock.calls.length, ...ticks.slice(-2).map(({ source }) => source)]).toEqual([0, 'repeat', 'repeat']);
  });

  it('holds the limit on frame age from both sides', async () => {
    const { tick, modes } = await running({ limits: { maxFrameAgeMs: 100 } });
    vi.advanceTimersByTime(100);
    expect([tick(null), modes.mode]).toEqual([[1, -1], 'running']);
    vi.advanceTimersByTime(1);
    expect([tick(null), modes.mode]).toEqual([[0, 0], 'fault']);
  });

  const throwing = ([trip]) => {
    if (trip) throw new Error('out of memory');
    return [1, -1];
  };
  it.each([
    [
      'a NaN action',
      { act: ([trip]) => [trip ? Number.NaN : 1, -1] },
      (run) => run.tick([1]),
      /baseline policy's action is not finite/,
    ],
    ['a policy that throws', { act: throwing }, (run) => run.tick([1]), /out of memory/],
    ['a NaN reading', {}, (run) => run.tick([0, Number.NaN]), /robot's pos.a is NaN/],
    [
      'a broken state bound',
      { limits: { state: { low: { of: 'height', max: 1 } } } },
      (run) => run.tick([0, 0, 2]),
      /"low" is broken/,
    ],
    [
      'a negative cost',
      { task: { costs: { wear: { rule: 'height' } } } },
      (run) => run.tick([0, 0, -1]),
      /cost "wear" came out as -1/,
    ],
    [
      'a NaN reward',
      { task: { reward: 'sqrt(height)' } },
      (run) => run.tick([0, 0, -1]),
      /task.reward came out as NaN/,
    ],
    [
      'a NaN end rule',
      { task: { terminateWhen: 'sqrt(height)' } },
      (run) => run.tick([0, 0, -1]),
      /terminateWhen came out as NaN/,
    ],
    ['a dead controller', {}, (run) => Object.assign(run.controller, { failure: 'it died' }) && run.tick(), /it died/],
    [
      'a failed recorder',
      {},
      (run) => Object.assign(run.recorder, { failure: 'disk full' }) && run.tick(),
      /disk full/,
    ],
    [
      "the adapter's own doubt",
      {},
      (run) => Object.assign(run.adapter, { problem: () => 'no IMU' }) && run.tick(),
      /no IMU/,
    ],
    [
      'a bug on its own thread',
      {},
      (run) => Object.assign(run.controller, { accept: null }) && run.tick(),
      /the loop failed/,
    ],
  ])('answers %s with the safe action in the same tick, and latches', async (_, options, provoke, reason) => {
    const run = await running(options);
    expect(provoke(run)).toEqual([0, 0]);
    expect([run.tick(), run.arm()]).toEqual([[0, 0], expect.stringMatching(/clear it first/)]);
    expect(run.events.at(-1)).toMatchObject({ kind: 'mode', mode: 'fault', reason: expect.stringMatching(reason) });
    expect(run.ticks.at(-2)).toMatchObject({
      mode: 'fault',
      source: 'safe',
      inEpisode: 0,
      reason: expect.stringMatching(reason),
    });
  });

  it('does not take the controller at its word', async () => {
    const { tick, controller, modes } = await running();
    const answer = controller.await;
    const tamper = (command) => {
      controller.await = () => {
        answer().command.set(command);
        return answer();
      };
      return tick();
    };
    expect([tamper([-9, 9]), modes.mode]).toEqual([[0.5, -0.5], 'running']);
    expect([tamper([Number.NaN, 0]), modes.mode]).toEqual([[0, 0], 'fault']);
  });

  it('moves towards the safe action on a missed deadline, and faults only on several in a row', async () => {
    const { tick, controller, modes, session } = await running({ limits: { maxMisses: 2 } });
    const answer = controller.await;
    const late = (isLate) => {
      controller.await = isLate ? () => undefined : answer;
      return [tick()[0], modes.mode];
    };
    expect([true, false, true, true].map(late)).toEqual([
      [0.5, 'running'],
      [1, 'running'],
      [0.5, 'running'],
      [0, 'fault'],
    ]);
    expect(session.summary().deadlineMisses).toBe(3);
  });

  it('does not charge the deficit of a decision that came too late', async () => {
    const main = bound({ valueBounds: { deficit: () => 1 } });
    const exploration = { type: 'gaussian', std: 0.1, epsilon: 1 };
    const { tick, controller, session } = await running({ main, exploration, shields: { conservative: { eta: 9 } } });
    const answer = controller.await;
    controller.await = () => undefined;
    tick();
    controller.await = answer;
    tick();
    expect(session.supervisor.deficit).toBe(3);
  });

  it('faults after a stall that outlasted its last command', async () => {
    const { tick, modes } = await running({ limits: { commandValidMs: 2000 } });
    vi.advanceTimersByTime(2001);
    expect([tick(), modes.reason]).toEqual([[0, 0], expect.stringMatching(/stalled for 2001 ms/)]);
  });

  it.each([
    [
      2000,
      [
        [1, -1],
        [1, -1],
      ],
      /^test$/,
    ],
    [2001, [undefined, [0, 0]], /stalled for 2001 ms/],
  ])('renews no command that expired while a tick waited for the policy: %i of 2000 ms', async (ms, sent, reason) => {
    const { tick, modes, controller } = await running({ limits: { commandValidMs: 2000, maxRepeats: 1 } });
    vi.spyOn(controller, 'await').mockImplementationOnce(() => void vi.advanceTimersByTime(ms));
    expect([[tick(), tick()], modes.reason]).toEqual([sent, expect.stringMatching(reason)]);
  });

  it('does not end a run on a stop that a stall kept from going out', async () => {
    const { tick, supervisor, adapter } = await running({ limits: { commandValidMs: 2000, maxRatePerS: 10 } });
    supervisor.pause('test');
    supervisor.end('test');
    const { values } = adapter.frame;
    // The stall begins when the tick reads the frame, just after it has read the clock.
    const stall = vi.fn(() => values).mockImplementationOnce(() => vi.advanceTimersByTime(2001) && values);
    Object.defineProperty(adapter.frame, 'values', { get: stall });
    expect([tick(null), supervisor.ended]).toEqual([undefined, false]);
    expect([tick(), supervisor.ended]).toEqual([[0, 0], true]);
  });

  it('hands down from the explorer to the safe action, one source at a time', async () => {
    const barred = new Set();
    const picky = {
      name: 'picky',
      schema: { parse: () => ({}) },
      create: () => ({ judge: ({ source }) => ({ kind: barred.has(source) ? 'refused' : 'admitted', reason: 'no' }) }),
    };
    const { tick, ticks } = await running({
      backup: bound({}, makePolicy()),
      shields: { picky: {} },
      parts: { shields: [picky] },
      exploration: { type: 'gaussian', std: 1, epsilon: 1 },
    });
    for (const source of ['explorer', 'baseline', 'backup']) tick(barred.add(source) && []);
    expect(ticks.slice(-4).map(({ source }) => source)).toEqual(['explorer', 'baseline', 'backup', 'safe']);
  });

  it("clamps a command that follows the robot's signal", async () => {
    const { tick, ticks, session } = await running({
      commands: { goal: { value: [0, 0], high: [1, 1], signal: 'pos' } },
    });
    tick([0.5, 3]);
    expect([ticks.at(-1).commands, session.setpoints.set('goal', [0, 0])]).toEqual([
      [0.5, 1],
      '"goal" follows the signal "pos"',
    ]);
  });
});

describe('episodes', () => {
  const task = {
    reward: 'height',
    costs: { wear: { rule: 'gyro[0]', budget: { episode: 5 } } },
    terminateWhen: 'height > 9',
    maxSteps: 2,
  };

  it('pay each step from the frame after it, and go on without a break on a robot that has no reset', async () => {
    const { tick, arm, ticks, session } = await bench({ task });
    arm();
    const sent = [1, 2, 3].map((height) => tick([0, 0, height, 1]));
    expect(sent.every(Boolean)).toBe(true);
    expect(session.summary().episodes).toEqual([
      {
        episode: 0,
        steps: 2,
        return: 5,
        cost: 2,
        normalisedCost: 0.4,
        costs: { wear: 2 },
        deficit: 0,
        end: 'truncated',
      },
    ]);
    expect(ticks.map(({ episode, step, end, reward, restart }) => [episode, step, end, reward, restart])).toEqual([
      [0, 0, 0, 0, 1],
      [0, 1, 0, 2, 0],
      [0, 2, 2, 3, 0],
      [1, 0, 0, 0, 0],
    ]);
  });

  it('that terminate leave such a robot paused', async () => {
    const { tick, modes, session } = await running({ task });
    expect([tick([0, 0, 10]), modes.mode, session.summary().episodes[0].end]).toEqual([
      [0.5, -0.5],
      'paused',
      'terminated',
    ]);
  });

  it('send nothing between a reset and its first frame, and draw a new seed each time', async () => {
    const { tick, arm, resets } = await bench({ task, robot: { simulated: true, resettable: true } });
    arm();
    expect([tick(), tick(null), tick(), tick(), tick()].map(Boolean)).toEqual([false, false, true, true, false]);
    expect(new Set(resets).size).toBe(2);
  });

  it('charge the worst for a step whose outcome was never seen', async () => {
    const { tick, session } = await running({ task: { costs: { wear: { rule: '0', maxPerStep: 3 } } } });
    tick([Number.NaN]);
    expect(session.task.accounts[0].episode).toBe(3);
  });

  it("keep what was spent when a real robot's run is stopped and started again", async () => {
    const memory = new Memory();
    const first = await running({ task: { ...task, maxSteps: 9 }, memory });
    first.session.stop('test');
    for (let i = 0; i < 3; i++) first.tick([0, 0, 0, 1]);
    await first.session.ended;
    expect(first.sent.at(-1)).toEqual([0, 0]);
    const second = await running({ task: { ...task, maxSteps: 9 }, memory });
    expect(second.session.status().budgets).toEqual([{ cost: 'wear', scope: 'episode', spent: 1, limit: 5 }]);
  });
});
