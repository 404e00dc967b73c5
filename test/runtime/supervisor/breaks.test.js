import { expect, it, vi } from 'vitest';
import { seededRandom } from '../../../policies/random.js';
import { bench } from '../bench.js';
import { arm, next, running } from './support.js';

const robot = { resettable: true };

it('a run that faults as it ends is not over before the stop has gone out', async () => {
  const { supervisor } = await running(bench());
  supervisor.end('test');
  supervisor.fault('test');
  expect(supervisor.ended).toBe(false);
});

it("a policy that is late just after a damp stop leaves the robot with the policy's gains", async () => {
  const run = await running(arm({ gains: true, limits: { maxRepeats: 1 }, stops: { pause: 'damp' } }));
  run.supervisor.pause('test');
  run.tick();
  run.arm();
  run.controller.await = () => undefined;
  run.tick();
  expect([run.ticks.at(-1).source, run.commands.at(-1).kp]).toEqual(['repeat', [40, 20]]);
});

it("lost frames lead to the fault's stop, and not to the e-stop's", async () => {
  const run = await running(bench({ stops: { estop: { pose: 0.25 } } }));
  run.adapter.problem = () => 'a topic is silent';
  expect(next(run, 1)).toEqual([[0, 0, 'zero']]);
});

it('a reset may take longer than a frame may', async () => {
  const run = await bench({ robot, limits: { maxFrameAgeMs: 1500 } });
  run.arm();
  run.tick();
  vi.advanceTimersByTime(2000);
  run.tick(null);
  expect(run.modes.state).toBe('starting');
});

it("a reset needs no new frame, and its seed is no step's", async () => {
  const run = await bench({ robot });
  run.arm();
  run.supervisor.pause('test');
  run.tick();
  run.supervisor.arm('test');
  expect(run.supervisor.canStep).toBe(true);
  run.tick(null);
  const ofSteps = [0, 1, 2].map((step) => Math.floor(seededRandom(0, run.session.task.episode, step)() * 2 ** 31));
  expect([run.resets.length, ofSteps.includes(run.resets[0])]).toEqual([1, false]);
});

it('a fault before the first arming can be cleared', async () => {
  const run = await bench();
  run.supervisor.fault('test');
  run.deliver([]);
  expect([run.modes.mode, run.supervisor.clear('test'), run.modes.state]).toEqual(['fault', undefined, 'disarmed']);
});
