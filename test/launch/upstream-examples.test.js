import { afterEach, expect, it, vi } from 'vitest';
import { Launch } from '../../launch/launch-file.js';
import { example } from '../support.js';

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
