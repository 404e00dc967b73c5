import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadBundle } from '../../../policies/bundle.js';
import { drive, largestGap, world } from '../../policies/world.js';
import { assets, belayJson, hasAssets, python, root, scratch, start } from '../../support.js';

test.runIf(hasAssets('the G1 observation'))(
  "the G1 observation from deploy.yaml equals NumPy's over 20 ticks",
  async () => {
    const joints = Array.from({ length: 29 }, (_, i) => `motor${i}`);
    const source = join(assets, 'isaaclab-g1');
    const { bundle } = await belayJson(['init', join(source, 'policy.onnx'), '--out', scratch(), '--joints', joints]);
    const answers = ['gyro', 'imu', 'wxyz', 'q', 'dq'];
    const file = join(bundle, 'policy.yaml');
    writeFileSync(
      file,
      readFileSync(file, 'utf8').replaceAll('TODO', () => answers.shift()),
    );
    expect(answers).toEqual([]);

    const run = await start(python, [
      join(root, 'test/interop/policies/g1_observation.py'),
      join(source, 'deploy.yaml'),
    ]).done;
    expect(run.code, run.stderr).toBe(0);
    const ticks = JSON.parse(run.stdout);
    const place = world({ gyro: 3, imu: 4, q: joints, dq: joints }, { joints, commands: { base_velocity: 3 } });
    const { policy, see } = drive(await loadBundle({ bundle }), place);
    const command = new Float64Array(29);
    const gaps = ticks.map(({ values, velocity, observation, action, target }) => {
      const gap = largestGap(see(values, { commands: velocity, previousCommand: command }), observation);
      policy.toCommand(action, command);
      expect(largestGap(command, target)).toBeLessThan(1e-12);
      return gap;
    });
    console.info(`Largest difference from NumPy: ${Math.max(...gaps)}`);
    expect(gaps).toHaveLength(20);
    expect(Math.max(...gaps)).toBeLessThan(1e-6);
  },
);
