import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { readLog } from '../../offline/log/read-log.js';
import { assets, belay, belayJson, example, hasAssets, scratch } from '../support.js';

/** The base at the last of 500 steps, from the simulator's own state and not from the reward. */
async function walk(launch, ...set) {
  const flags = set.flatMap((each) => ['--set', each]);
  const { log, steps } = await belayJson(['run', launch, '--fast', '--steps', 500, '--out', scratch(), ...flags]);
  let [offset, values] = [];
  for await (const { header, tick } of readLog(log)) {
    offset ??= header.world.robot.signals.find(({ name }) => /^(pelvis|trunk)_pos$/.test(name)).offset;
    if (tick?.outcome.inEpisode) values = tick.input.values.slice();
  }
  expect(steps).toBe(500);
  return { forward: values[offset], height: values[offset + 2], values };
}

describe.runIf(hasAssets('the legged robots'))('legged robots', () => {
  it("the G1 walks 7 m on Unitree's torque scene with what init makes of Isaac Lab's deploy.yaml", async () => {
    const [model, scene] = ['policy.onnx', 'g1_scene.xml'].map((name) => join(assets, 'isaaclab-g1', name));
    const { bundle, launch } = await belayJson(['init', model, '--scene', scene, '--out', scratch()]);
    const manifest = join(bundle, 'policy.yaml');
    const answers = ['[null, null]', 'imu_gyro', 'imu_quat', 'wxyz', 'joint_pos', 'joint_vel'];
    writeFileSync(
      manifest,
      readFileSync(manifest, 'utf8').replaceAll('TODO', () => answers.shift()),
    );

    const { forward, height } = await walk(launch, 'commands.base_velocity.value=[0.8,0,0]');
    expect(forward).toBeGreaterThan(7);
    expect(height).toBeGreaterThan(0.7);

    const drafted = await belayJson(['inspect', bundle]);
    expect(drafted.gains).toContainEqual({ name: 'right_knee_joint', kp: 150, kd: 4 });
    const shipped = await belayJson(['inspect', example('g1-isaaclab', 'bundle'), '--model', model]);
    expect([shipped.gains, shipped.spaces]).toEqual([drafted.gains, drafted.spaces]);
  });

  it('the G1 is refused while the scene takes its angles for torques', async () => {
    expect(await belay(['check', example('g1-isaaclab'), '--set', 'simulator.positionTargets=false'])).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(
        /policy\.yaml:\d+: action\.gains: .*takes efforts.*simulator\.positionTargets: true/,
      ),
    });
  });

  it.each(['g1-playground', 'go1'])("%s moves under its bundle's gains exactly as under its scene's", async (name) => {
    const described = readFileSync(example(name, 'bundle/policy.yaml'), 'utf8');
    const bare = scratch({ 'policy.yaml': described.replace(/^ {2}gains:.*\n( {4}.*\n)*|^samples:.*/gm, '') });
    const quick = ['shields.predictive=false', 'stops.estop=hold'];
    const geared = await walk(example(name), ...quick);
    expect(geared.values).toEqual(
      (await walk(example(name), ...quick, `policy.bundle=${bare}`, `backup.bundle=${bare}`)).values,
    );
    expect(geared.forward).toBeGreaterThan(7);
  });
});
