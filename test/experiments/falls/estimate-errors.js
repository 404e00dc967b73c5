import { rotate, turn } from '../../../dist/policies/dynamics/vectors.js';
import { signalIn } from '../../support.js';

/** Root mean square errors of the estimated signals against the simulator's true state. `heightAt` is the ground's. */
export function estimateErrors(robot, base, heightAt) {
  const first = (...names) => names.find((name) => robot.signals.some((signal) => signal.name === name));
  const [position, velocity] = [
    first('position', 'frame_pos'),
    first('global_linvel', 'global_linvel_pelvis', 'frame_vel'),
  ];
  const squares = { height: 0, velocity: 0, slope: 0 };
  let count = 0;
  const distance = (a, b) => a.reduce((sum, value, i) => sum + (value - b[i]) ** 2, 0);
  return {
    add({ input, outcome }) {
      if (!outcome.inEpisode) return;
      const of = (name) => signalIn(robot, input.values, name);
      const [[x, y, z], attitude] = [of(position), of(`${base}_quat`)];
      const [forwardX, forwardY] = rotate(attitude, [1, 0, 0]);
      const slope = [heightAt(x + 0.1, y) - heightAt(x - 0.1, y), heightAt(x, y + 0.1) - heightAt(x, y - 0.1)].map(
        (rise) => rise / 0.2,
      );
      squares.height += distance(of('estimated_height'), [z - heightAt(x, y)]);
      squares.velocity += distance(rotate(attitude, of('estimated_velocity')), of(velocity));
      squares.slope += distance(turn(of('estimated_slope'), Math.atan2(forwardY, forwardX)), slope);
      count++;
    },
    result: () => Object.fromEntries(Object.entries(squares).map(([key, sum]) => [key, Math.sqrt(sum / count)])),
  };
}
