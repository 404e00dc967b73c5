import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, it, vi } from 'vitest';
import { parse } from 'yaml';
import { Launch } from '../../launch/launch-file.js';
import { assets, belayJson, example, hasAssets, scratch } from '../support.js';

afterEach(() => vi.unstubAllEnvs());

it.each(['go1', 'g1-isaaclab', 'g1-playground'])(
  '%s takes every file from the clones, and nothing else',
  async (name) => {
    for (const clone of ['MUJOCO_PLAYGROUND', 'UNITREE_MUJOCO', 'UNITREE_RL_LAB']) vi.stubEnv(clone, '/clone');
    vi.stubEnv('BELAY_ASSETS', '/prepared');
    const textOf = async (file) =>
      JSON.stringify((await Launch.load(example(name, file))).config, (key, value) =>
        key === 'keyframe' ? '' : value,
      );
    const upstream = await textOf('upstream.yaml');
    expect(upstream).not.toContain('/prepared');
    expect(upstream.replace(/"\/clone\/[^"]+"/g, 'FILE')).toBe(
      (await textOf('launch.yaml')).replace(/"\/prepared\/[^"]+"/g, 'FILE'),
    );
  },
);

it.runIf(hasAssets('init on a scene without a keyframe'))(
  "init starts a scene that has no keyframe in the policy's default pose",
  async () => {
    const [model, prepared] = ['policy.onnx', 'g1_scene.xml'].map((name) => join(assets, 'isaaclab-g1', name));
    const folder = scratch({ 'scene.xml': readFileSync(prepared, 'utf8').replace(/<keyframe>.*<\/keyframe>/, '') });
    const { launch } = await belayJson(['init', model, '--scene', join(folder, 'scene.xml'), '--out', scratch()]);
    const poseIn = (file) => parse(readFileSync(file, 'utf8')).simulator.keyframe;
    const bent = Object.entries(poseIn(launch)).filter(([, angle]) => angle !== 0);
    expect(Object.fromEntries(bent)).toEqual(poseIn(example('g1-isaaclab', 'upstream.yaml')));
  },
  60_000,
);
