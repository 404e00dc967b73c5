import { describe, expect, it, vi } from 'vitest';
import { createFrame } from '../../../adapters/frame.js';
import { FrameWatch } from '../../../runtime/supervisor/frame-watch.js';
import { Output } from '../../../runtime/supervisor/output.js';
import { needsStandby } from '../../../runtime/supervisor/parts.js';
import { makeLimits, makeWorld } from '../../shields/world.js';
import { bench } from '../bench.js';
import { arm, next, policy, running } from './support.js';

const LOCKSTEP = { clock: 'lockstep', robot: { simulated: true } };
const BOUND = { state: { low: { of: 'height', max: 1 } } };
const sources = ({ ticks }, count) => ticks.slice(-count).map(({ source }) => source);

/** From now on, `change` may alter or replace each of a controller's answers. */
function tamper(link, change) {
  const answer = link.await.bind(link);
  link.await = (timeoutMs) => change(answer(timeoutMs));
}

describe('a faulty controller', () => {
  it.each([
    [Number.NaN, {}],
    [
      0.5,
      {
        robot: { action: { names: ['a', 'b'], low: [-1, -1], high: [1, 1], discrete: true } },
        limits: { maxRatePerS: undefined },
      },
    ],
  ])('that answers %d is a fault with its own reason', async (bad, options) => {
    const run = await running(bench(options));
    tamper(run.controller, (answer) => answer.command.fill(bad) && answer);
    expect([run.tick(), run.modes.reason]).toEqual([
      [0, 0],
      expect.stringMatching(/^the controller decided on a command/),
    ]);
  });

  it('that answers out of range is limited, and the step is not one to learn from', async () => {
    const run = await running(bench());
    tamper(run.controller, (answer) => answer.command.fill(-7) && answer);
    expect([run.tick(), run.ticks.at(-1).inEpisode]).toEqual([[0.5, -1], 0]);
  });

  it('that misses its one allowed deadline is named without a count', async () => {
    const run = await running(bench({ limits: { maxMisses: 1 } }));
    tamper(run.controller, () => undefined);
    run.tick();
    expect(run.modes.reason).toBe('the controller missed its deadline of 800 ms');
  });

  it('that is late gets repeats, and then the safe action at its rate', async () => {
    const run = await running(bench({ limits: { maxRepeats: 1 } }));
    tamper(run.controller, () => undefined);
    expect(next(run, 2).map(([a]) => a)).toEqual([1, 0.5]);
    expect([sources(run, 2), run.sent.length]).toEqual([['repeat', 'safe'], 4]);
  });

  it('is not late in lockstep', async () => {
    const run = await running(bench(LOCKSTEP));
    tamper(run.controller, (answer) => vi.advanceTimersByTime(1e9) && answer);
    run.tick();
    expect(sources(run, 1)).toEqual(['baseline']);
    expect(run.supervisor.record.outcome.latencyUs).toBe(1e12);
  });
});

describe('the backup in an episode', () => {
  it('brings its own gains when a shield hands over to it', async () => {
    const task = { costs: { wear: { rule: '0', budget: { episode: 1 } } } };
    const run = await running(arm({ gains: true, task, shields: { cost: { reserve: { wear: 1 } } } }));
    expect([sources(run, 1), run.commands.at(-1).kp]).toEqual([['backup'], [10, 20]]);
  });

  it("stands in at the episode's own step", async () => {
    const run = await running(arm({ limits: { maxRepeats: 0 } }));
    // It is busy while the policy takes a step, so it does not see that one.
    const busy = vi.spyOn(run.standby, 'busy', 'get').mockReturnValue(true);
    run.tick();
    busy.mockRestore();
    const request = vi.spyOn(run.standby, 'request');
    tamper(run.controller, () => undefined);
    run.tick();
    expect([sources(run, 1), request.mock.calls[0][0].step]).toEqual([['backup'], 3]);
  });

  it('keeps its history through a change of policy, unless it is changed too', async () => {
    const [run, other] = [await running(arm()), await arm()];
    const restarts = [run.standby, other.standby].map((standby) => {
      const request = vi.spyOn(standby, 'request');
      run.supervisor.use({ controller: run.controller, standby }, 0);
      run.tick();
      return request.mock.calls[0][0].restart;
    });
    expect(restarts).toEqual([0, 1]);
  });

  it('may come with a change of policy', async () => {
    const [run, other] = [
      await running(bench({ limits: { maxRepeats: 0 } })),
      await bench({ backup: policy(() => [0, -1]) }),
    ];
    run.supervisor.use({ controller: run.controller, standby: other.standby }, 0);
    tamper(run.controller, () => undefined);
    expect(run.tick()).toEqual([0.5, -1]);
  });

  it.each([
    [{}, 'realtime', true],
    [{}, 'lockstep', false],
    [{ stops: { fault: 'backup' } }, 'lockstep', true],
    [{ stops: { fault: 'hold' }, sequences: { end: [{ pose: 0 }] } }, 'lockstep', false],
    [{ sequences: { end: [{ backup: true }, { pose: 0 }] } }, 'lockstep', true],
  ])('needs a thread of its own for %j on the %s clock: %s', (config, clock, needed) => {
    expect(needsStandby(config, clock)).toBe(needed);
  });

  it('is not needed for a policy to have gains', async () => {
    expect((await running(arm({ gains: true, backup: undefined }))).commands.at(-1).kp).toEqual([40, 20]);
  });
});

describe('a tick without a new frame', () => {
  it('sends nothing in lockstep, where a command is a step', async () => {
    const run = await running(bench(LOCKSTEP));
    expect([run.tick(null), run.sent.length]).toEqual([undefined, 2]);
  });

  it('still watches a bound on the last command', async () => {
    const run = await running(bench({ limits: { state: { pushed: { of: 'action[0]', max: 0.75 } } } }));
    expect([run.tick(null), run.modes.mode]).toEqual([[0, 0], 'fault']);
  });
});

describe("an episode's last frame", () => {
  it('ends the run after its steps', async () => {
    const run = await running(bench({ steps: 2 }));
    run.tick();
    expect([run.modes.state, run.modes.reason]).toEqual(['ended', 'the run has ended']);
    expect(run.ticks.filter(({ inEpisode }) => inEpisode).map(({ source }) => source)).toEqual([
      'baseline',
      'baseline',
      'none',
    ]);
  });

  it.each([
    [{ terminated: true }, 'the episode terminated, and this robot cannot reset itself'],
    [{ truncated: true }, 'the robot ended the episode, and cannot reset itself'],
  ])('pauses a robot that cannot be reset on %j', async (frame, reason) => {
    const run = await running(bench());
    run.tick([], frame);
    expect([run.modes.state, run.modes.reason]).toEqual(['paused', reason]);
  });

  it.each([
    [false, 'fault'],
    [true, 'running'],
  ])('outside a bound, if resettable is %s, leaves the mode %s', async (resettable, mode) => {
    const run = await running(bench({ robot: { resettable }, limits: BOUND, task: { maxSteps: 2 } }));
    if (resettable) run.tick();
    run.tick([0, 0, 2], { terminated: true });
    expect(run.modes.mode).toBe(mode);
  });
});

describe('the frame watch', () => {
  function watching(timing, more) {
    const { robot } = makeWorld();
    const adapter = { robot, frame: createFrame(robot.signals), ...more };
    const frames = new FrameWatch(adapter, { clock: 'realtime', maxFrameAgeMs: 10, resetTimeoutMs: 50, ...timing });
    const deliver = (receivedMs) => {
      Object.assign(adapter.frame, { sequence: adapter.frame.sequence + 1, receivedMs });
      return frames.poll();
    };
    return { frames, deliver };
  }

  it('has no frame at first', () => {
    const { frames } = watching();
    expect([frames.poll(), frames.lost, frames.ageMs(0), frames.problem(0)]).toEqual([
      false,
      false,
      Infinity,
      'no frame has come from the robot yet',
    ]);
  });

  it('times a frame from its arrival, whatever was sent since', () => {
    const { frames, deliver } = watching();
    deliver(100);
    frames.asked(105, false);
    expect([frames.problem(110), frames.problem(111)]).toEqual([
      undefined,
      'the robot is silent: no new frame for 11 ms (limit 10 ms)',
    ]);
  });

  it.each([
    [{ clock: 'lockstep' }, {}],
    [{}, { stepsOnCommand: true }],
  ])('times a robot that waits for commands from the first that it has not answered: %j %j', (timing, adapter) => {
    const { frames, deliver } = watching(timing, adapter);
    deliver(100);
    const ages = [frames.ageMs(900)];
    for (const nowMs of [1000, 1004]) frames.asked(nowMs, false);
    expect([...ages, frames.ageMs(1007)]).toEqual([0, 7]);
  });

  it('gives a reset its own time, in which the adapter may have no frame', () => {
    const { frames, deliver } = watching({}, { problem: () => 'a topic is silent' });
    deliver(0);
    frames.asked(100, true);
    expect([frames.resetting, frames.problem(150), frames.problem(151)]).toEqual([
      true,
      undefined,
      expect.stringMatching(/limit 50/),
    ]);
  });
});

describe('the output', () => {
  function made(config = {}) {
    const limits = makeLimits({ maxRatePerS: 5, ...config });
    const output = new Output({ limits, timing: {}, frames: { asked() {} }, adapter: { send() {} } }, undefined);
    return Object.assign(output, { put: (values, stop) => output.set(Float64Array.from(values), undefined, 0, stop) });
  }
  const frame = (b, a) => Float64Array.of(b, a, 0, 0, 0, 0);
  const ARM = { safeAction: 'hold', measured: 'pos' };

  it('refuses a command from an unknown position, or one that is not finite', () => {
    const output = made();
    expect(() => output.put([0, 0])).toThrow(/unknown position/);
    output.anchor(frame(0, 0));
    expect(() => output.put([0, Number.NaN])).toThrow('the command for "b" is NaN');
    expect(output.command.gains).toBeUndefined();
  });

  it('limits every step itself, and lets a velocity drop only in a stop', () => {
    const output = made();
    output.anchor(frame(0, 0));
    const sent = [[[9, 9]], [[9, 9]], [[0, 0]], [[9, 9]], [[0, -9], 'pose']].map(
      (each) => output.put(...each) ?? [...output.command.values],
    );
    expect(sent).toEqual([
      [0.5, 0.5],
      [1, 1],
      [0.5, 0.5],
      [1, 1],
      [0, 0.5],
    ]);
  });

  it('starts a velocity from the last command, and after a break from zero', () => {
    const output = made();
    output.anchor(frame(0, 0));
    output.put([0.5, 0.5]);
    const starts = [[...output.startFor(frame(0, 0))]];
    output.put([0.5, 0.5], 'damp');
    output.send();
    starts.push([...output.startFor(frame(0, 0))]);
    output.dropCommand();
    expect([...starts, [...output.startFor(frame(0, 0))]]).toEqual([
      [0.5, 0.5],
      [0.5, 0.5],
      [0, 0],
    ]);
  });

  it('shows where a first command would start, once all of that is known', () => {
    const output = made(ARM);
    const seen = [frame(0.25, 0.5), frame(1, Number.NaN)].map(
      (each) => output.startFrom(each) ?? [...output.command.values],
    );
    expect(seen).toEqual(Array(2).fill([0.5, 0.25]));
  });
});
