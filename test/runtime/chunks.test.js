import { describe, expect, it } from 'vitest';
import { loadBundle } from '../../policies/bundle.js';
import { seededRandom } from '../../policies/random.js';
import { ActionQueue } from '../../runtime/chunks/action-queue.js';
import { ADMITTED } from '../../shields/types.js';
import { chunkModel, writeBundle } from '../models.js';
import { bound, makePolicy } from '../shields/world.js';
import { bench } from './bench.js';

const range = (count) => Array.from({ length: count }, (_, i) => i);
const WIDE = { low: [-1e4, -1e4], high: [1e4, 1e4], names: ['a', 'b'], discrete: false };

/** Action k of a chunk is [the height that was observed, k]. The delay is in steps, since the bench runs at 1 Hz. */
async function chunked(chunk, { delay = 0, limits, ...options } = {}) {
  const steps = range(chunk.length);
  const model = chunkModel(
    steps.flatMap(() => [[1], [0]]),
    steps.flatMap((k) => [0, k]),
    [1, chunk.length, 2],
  );
  const config = { observation: [{ signal: 'height', size: 1 }], action: { names: ['a', 'b'] }, chunk };
  const bundle = await loadBundle({ bundle: writeBundle(model, config) });
  const run = await bench({
    main: { bundle },
    inference: { lockstepDelayMs: 1000 * delay },
    robot: { simulated: true, action: WIDE },
    limits: { maxRatePerS: 1e5, rampS: 0, ...limits },
    ...options,
  });
  const request = run.controller.request;
  run.controller.request = (input, memory) => {
    input.inferenceBusy = Number(run.inferring === true);
    return !run.busy && request(input, memory);
  };
  run.arm();
  /** Ticks on frames whose height counts up from `first`. */
  run.heights = (first, count) => range(count).map((i) => run.tick([0, 0, first + i]));
  return run;
}

describe('the queue', () => {
  it.each([undefined, 0, 0.01, 0.7, -0.3])('with temporalEnsemble %s equals the mean over all chunks so far', (m) => {
    const random = seededRandom(3);
    const queue = new ActionQueue({ steps: 7, temporalEnsemble: m }, 1);
    const chunks = [];
    const action = new Float64Array(1);
    for (let now = 0; now < 300; now++) {
      const first = Math.max(now - Math.floor(4 * random()), (chunks.at(-1)?.first ?? -1) + 1);
      if (random() < 0.6) {
        chunks.push({ first, actions: Float64Array.from(range(7), random) });
        queue.add(chunks.at(-1).actions, { first, observed: first }, now);
      }
      const covering = chunks.filter((chunk) => now < chunk.first + 7).slice(m === undefined ? -1 : 0);
      expect(queue.has(now)).toBe(covering.length > 0);
      if (covering.length === 0) continue;
      const sum = (of) => covering.reduce((total, chunk, i) => total + Math.exp(-(m ?? 0) * i) * of(chunk), 0);
      expect(queue.read(now, action)).toBe(now - covering[0].first);
      expect(action[0]).toBeCloseTo(sum((chunk) => chunk.actions[now - chunk.first]) / sum(() => 1), 12);
    }
  });
});

describe('a policy that acts in chunks', () => {
  it('without delay executes `every` actions of each, after those that it skips', async () => {
    const run = await chunked({ length: 4, skip: 1, every: 3 });
    expect(run.heights(10, 5).join(' ')).toBe('10,1 10,2 10,3 13,1 13,2');
  });

  it('starts its first chunk from the beginning, and joins later ones at the action of the present step', async () => {
    const run = await chunked({ length: 6, every: 6 }, { delay: 2 });
    expect(run.heights(10, 11).join(' ')).toBe('0,0 0,0 10,0 10,1 10,2 10,3 10,4 15,2 15,3 15,4 18,2');
    expect(run.ticks.slice(0, 3).map(({ source }) => source)).toEqual(['safe', 'safe', 'baseline']);
  });

  it('skips the actions of steps that the controller missed', async () => {
    const run = await chunked({ length: 20 }, { limits: { maxRepeats: 2 } });
    run.heights(10, 2);
    run.busy = true;
    run.controller.await = (
      (answer) => () =>
        run.busy ? undefined : answer()
    )(run.controller.await);
    expect(run.heights(12, 2).join(' ')).toBe('10,1 10,1');
    run.busy = false;
    expect(run.heights(14, 1)).toEqual([[10, 4]]);
  });

  it('holds the joints while it waits, whatever the safe action, and keeps the ramp for its first actions', async () => {
    const limits = { measured: 'pos', safeAction: { pose: 0 }, rampS: 2, low: -20, high: 20 };
    const run = await chunked({ length: 10 }, { delay: 3, limits });
    expect(range(4).map(() => run.tick([5, -15, 19]))).toEqual([...range(3).map(() => [-15, 5]), [5, 0]]);
  });

  it('leaves the robot to the backup while it waits', async () => {
    const backup = bound(
      {},
      makePolicy(() => [7, 7]),
    );
    const run = await chunked({ length: 10 }, { delay: 2, backup });
    expect(run.heights(10, 3).join(' ')).toBe('7,7 7,7 10,0');
  });

  it('has each action limited and shielded on the frame of its own step', async () => {
    const judge = (_, { input }) => (input.values[2] === 12 ? { kind: 'refused', reason: 'no' } : ADMITTED);
    const parts = { shields: [{ name: 'picky', schema: { parse: () => ({}) }, create: () => ({ judge }) }] };
    const run = await chunked({ length: 10 }, { parts, shields: { picky: {} }, limits: { high: { b: 3.5 } } });
    expect(run.heights(10, 5).join(' ')).toBe('10,0 10,1 0,0 10,3 10,3.5');
  });

  it('stops when its actions run out, and does not go on when the chunk comes', async () => {
    const run = await chunked({ length: 4 }, { delay: 1 });
    run.heights(10, 4);
    run.inferring = true;
    expect(run.heights(14, 2).join(' ')).toBe('10,3 0,0');
    run.inferring = false;
    expect(run.heights(16, 2).join(' ')).toBe('0,0 0,0');
    expect([run.modes.mode, run.modes.reason]).toEqual(['fault', expect.stringContaining('run out of actions')]);
  });

  it('does not wait for ever for its first chunk, and executes nothing of one that is not finite', async () => {
    const late = await chunked({ length: 4 }, { delay: 100 });
    late.heights(10, 9);
    expect(late.modes.reason).toBe('the policy has given no chunk in 8 steps');
    const broken = await chunked({ length: 4 });
    expect([broken.tick([0, 0, 1e300]), broken.modes.reason]).toEqual([[0, 0], expect.stringContaining('not finite')]);
  });

  it('keeps its queue where the robot carries straight on into the next episode', async () => {
    const run = await chunked({ length: 6 }, { delay: 1, task: { maxSteps: 3 } });
    expect(run.heights(10, 8).join(' ')).toBe('0,0 10,0 10,1 10,2 10,3 14,1 14,2 14,3');
  });

  it('refuses an explorer', () =>
    expect(chunked({ length: 4 }, { exploration: { type: 'gaussian' } })).rejects.toThrow('cannot explore'));

  it.each([{}, { temporalEnsemble: 0.01 }])('never executes what it observed before a break, with %j', async (more) => {
    const random = seededRandom(5);
    const takeover = { when: 'gyro[0]', command: { a: '-1', b: '-1' } };
    const robot = { simulated: true, resettable: true, action: WIDE };
    const run = await chunked({ length: 30, ...more }, { delay: 1, takeover, robot });
    const { supervisor, session, controller, standby } = run;
    controller.await = (
      (answer) => () =>
        run.busy ? undefined : answer()
    )(controller.await);
    let height = 0;
    const tick = (button = 0, frame = {}) => run.tick([0, 0, height, button], frame);
    const breaks = [
      () => supervisor.pause('test'),
      () => supervisor.estop('test'),
      () => supervisor.fault('test'),
      () => session.deploy({ controller, standby }, 0),
      () => tick(0, { terminated: true }),
      () => tick(1),
      () => {
        run.busy = true;
        tick(1);
        run.busy = false;
      },
    ];
    tick();
    let executed = 0;
    for (let round = 0; round < 140; round++) {
      breaks[round % breaks.length]();
      // All that is seen from here on has a new height.
      height++;
      run.deliver([0, 0, height]);
      supervisor.clear('test');
      supervisor.arm('test');
      for (let ticks = 2 + 12 * random(); ticks > 0; ticks--) {
        run.inferring = random() < 0.4;
        const command = tick();
        if (!command || run.ticks.at(-1).source !== 'baseline') continue;
        expect(command[0]).toBeCloseTo(height, 9);
        executed++;
      }
      expect(run.modes.state).toBe('running');
    }
    expect(executed).toBeGreaterThan(500);
  });
});
