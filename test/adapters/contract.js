/** What the loop relies on, whichever adapter it is given. */
import { afterEach, beforeEach, describe, expect, it } from 'vitest';
import { until } from '../support.js';
import { command, RATE_HZ, signalOf, slider } from './fixtures.js';

/**
 * `connect` resolves to `{adapter, stop}`, with the slider of fixtures.js behind the adapter. `lockstep` says that
 * it moves only when commanded, and `resets` that the transport carries resets and the ends of episodes.
 * `bounds` replaces the slider's where they come from the launch file.
 */
export function adapterContract(name, connect, { lockstep, resets, bounds }) {
  describe(`the adapter contract: ${name}`, () => {
    let adapter;
    let stop;
    let seen;
    const moving = (values) =>
      until(() => {
        adapter.send(command(values));
        return `${signalOf(adapter, 'joint_vel')}` === `${values}`;
      });

    beforeEach(async () => {
      ({ adapter, stop } = await connect());
      seen = [];
      adapter.onFrame = () => seen.push({ ...adapter.frame, left: signalOf(adapter, 'joint_pos')[0] });
    });
    afterEach(async () => {
      await adapter.close();
      await stop?.();
    });

    it('describes the robot as plain data, with a frame to match', () => {
      const { robot, frame } = adapter;
      expect(structuredClone(robot)).toEqual(robot);
      expect(robot.resettable).toBe(resets);
      expect(robot.action).toEqual({ ...slider().robot.action, ...bounds });
      expect(robot.signals.find((s) => s.name === 'joint_pos').elements).toEqual(['left', 'right']);
      expect([frame.values.length, frame.bytes.length]).toEqual([4, 12]);
    });

    it('has a usable frame as soon as it is open, images included', () => {
      expect(adapter.frame.sequence).toBeGreaterThan(0);
      expect(adapter.problem?.(adapter.frame.receivedMs)).toBeUndefined();
      expect(signalOf(adapter, 'camera')).toEqual([0, 20, 40, 60, 80, 100, 120, 140, 160, 180, 200, 220]);
    });

    it('carries a command to the robot and its effect back, to the last bit', async () => {
      await moving([Math.PI, -1e-300]);
      expect(signalOf(adapter, 'joint_pos')[0]).toBeGreaterThan(0);
    });

    it('keeps nothing of a command, which the loop reuses', async () => {
      await moving([1, 1]);
      const reused = command([2, 3]);
      adapter.send(reused);
      reused.values.fill(4);
      await until(() => signalOf(adapter, 'joint_vel')[0] !== 1);
      expect(signalOf(adapter, 'joint_vel')).toEqual([2, 3]);
    });

    it('overwrites one frame, counts up by one and stamps it with our clock', async () => {
      const { frame } = adapter;
      const startMs = performance.now();
      for (let i = 1; i <= 4; i++) await moving([i, 0]);
      expect(adapter.frame).toBe(frame);
      expect(seen.map((each) => each.sequence)).toEqual(seen.map((_, i) => seen[0].sequence + i));
      expect(frame.receivedMs).toBeGreaterThan(startMs);
      expect(frame.receivedMs).toBeLessThanOrEqual(performance.now());
      expect(frame.robotTimeS).toBeGreaterThan(seen[0].robotTimeS);
    });

    it('can be closed twice, and is quiet afterwards', async () => {
      await moving([1, 1]);
      await adapter.close();
      const frames = seen.length;
      await new Promise((resolve) => setTimeout(resolve, 3000 / RATE_HZ));
      expect(seen).toHaveLength(frames);
    });

    if (lockstep) {
      it('takes exactly one step for each command', async () => {
        for (let steps = 1; steps <= 10; steps++) {
          adapter.send(command([5, 0]));
          await until(() => seen.length === steps);
        }
        expect(signalOf(adapter, 'joint_pos')[0]).toBeCloseTo(50 / RATE_HZ, 12);
      });
    } else {
      it('leaves a robot that stops once commands cease', async () => {
        await moving([1, 1]);
        adapter.send(command([1, 1], 200));
        await until(() => signalOf(adapter, 'joint_vel')[0] === 0);
        expect(signalOf(adapter, 'joint_vel')).toEqual([0, 0]);
      });
    }

    if (resets) {
      it('delivers only frames of the new episode after a reset', async () => {
        await moving([1, 1]);
        adapter.send(command([2, 2]));
        seen = [];
        adapter.reset(700);
        await until(() => seen.length > 0);
        expect(seen[0].left).toBe(700);
      });

      it('reports the end of an episode until the next reset', async () => {
        adapter.reset(1001);
        await until(() => adapter.frame.terminated);
        expect(adapter.frame.truncated).toBe(false);
        adapter.reset(1);
        await until(() => seen.at(-1).left === 1);
        expect(adapter.frame.terminated).toBe(false);
      });
    }
  });
}
