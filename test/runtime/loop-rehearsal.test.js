import fc from 'fast-check';
import { afterEach, expect, it, vi } from 'vitest';
import { Loop } from '../../runtime/loop.js';
import { LoopRehearsal } from '../../runtime/loop-rehearsal.js';
import { Memory } from '../../shields/memory.js';
import { bench } from './bench.js';

afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

const rehearsalOf = ({ session, adapter }) =>
  LoopRehearsal.of(session.loop, adapter, session.settings, session.parts.world);
const task = { maxSteps: 3, terminateWhen: 'height > 5', costs: { wear: { rule: '1', budget: { lifetime: 1e6 } } } };

it('changes nothing that the robot, the log, the policy or the budgets see, whatever the frames', async () => {
  async function play(frames, resettable, rehearsed) {
    const memory = new Memory();
    let acts = 0;
    const run = await bench({ clock: 'frame', task, memory, robot: { resettable }, act: () => [Math.sin(++acts), 0] });
    const rehearsal = rehearsalOf(run);
    for (const height of frames) {
      run.modes.clear('test');
      run.arm();
      run.tick([0, 0, height]);
      if (rehearsed) rehearsal.run();
    }
    const { sent, resets, ticks, events } = run;
    return { sent, resets, ticks, acts, events: events.map(({ kind }) => kind), memory: memory.toJSON() };
  }
  const frames = fc.array(fc.constantFrom(0, 1, 1, 9, Number.NaN), { minLength: 8, maxLength: 20 });
  const property = fc.asyncProperty(frames, fc.boolean(), async (heights, resettable) => {
    expect(await play(heights, resettable, true)).toEqual(await play(heights, resettable, false));
  });
  await fc.assert(property, { seed: 5, numRuns: 40 });
});

it('goes all the way to a command, also after a frame that made it fault', async () => {
  const run = await bench({ clock: 'frame' });
  const rehearsal = rehearsalOf(run);
  run.arm();
  for (const height of [0, Number.NaN]) {
    run.tick([0, 0, height]);
    rehearsal.run();
  }
  run.modes.clear('test');
  run.arm();
  const command = run.tick();
  const tick = vi.spyOn(Loop.prototype, 'tick');
  rehearsal.run();
  const [twin] = tick.mock.contexts;
  expect(twin).not.toBe(run.session.loop);
  expect([twin.record.outcome.decided, [...twin.record.outcome.command]]).toEqual([1, command]);
});

it.each([{ clock: 'realtime' }, { rateHz: 500 }, { rehearse: false }])('is left out with %o', async (settings) => {
  expect(rehearsalOf(await bench({ clock: 'frame', ...settings }))).toBeUndefined();
});

it("faults the run if the adapter's own rehearsal throws", async () => {
  const { session, adapter, modes, arm, tick } = await bench({ clock: 'frame' });
  vi.useFakeTimers();
  adapter.rehearse = () => {
    throw new Error('no buffer');
  };
  tick();
  arm();
  session.start();
  Object.assign(adapter.frame, { sequence: 2, receivedMs: performance.now() });
  adapter.onFrame();
  vi.advanceTimersByTime(999);
  expect([modes.mode, modes.reason]).toEqual(['fault', 'the adapter failed: no buffer']);
});
