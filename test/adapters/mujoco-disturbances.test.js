import { describe, expect, it } from 'vitest';
import { scratch, signalIn } from '../support.js';
import { simulate, stance, walkerScene } from '../walker.js';

const sceneOf = (xml) => `${scratch({ 's.xml': `<mujoco><option timestep="0.002"/>${xml}</mujoco>` })}/s.xml`;
const cart = sceneOf(
  '<worldbody><body><joint name="x" type="slide" axis="1 0 0"/><geom size="0.1" mass="1"/></body></worldbody><actuator><motor joint="x"/></actuator>',
);

describe('the simulator', () => {
  it.each([0, 6, 20, 46])('applies a force %d ms late, and none from before a reset', async (delayMs) => {
    const { step, simulator } = await simulate(cart, { delayMs });
    for (let i = 0; i < 3; i++) step([-5]);
    simulator.reset(1);
    for (let tick = 1; tick <= 4; tick++) expect(step([1])[1]).toBeCloseTo(Math.max(0, 20 * tick - delayMs) / 1000, 12);
  });

  it('runs the same episode after a warm-up as without one', async () => {
    const episode = async (warm) => {
      const config = { delayMs: 30, pushes: { velocity: 0.5, everyS: 0.1 }, resetNoise: { position: 0.1 } };
      const { step, simulator } = await simulate(walkerScene(), config);
      if (warm) await simulator.warmUp();
      simulator.reset(1);
      return Array.from({ length: 20 }, () => [...step(stance(0))]);
    };
    expect(await episode(true)).toEqual(await episode(false));
  });

  it('pushes a free body sideways, by the seed', async () => {
    const { step, robot, simulator } = await simulate(walkerScene({ floor: false }), {
      pushes: { velocity: 0.5, everyS: 1 },
    });
    const fall = (seed) => {
      simulator.reset(seed);
      const speeds = Array.from({ length: 76 }, () => signalIn(robot, step(stance(0)), 'worldVelocity').slice(0, 2));
      const first = speeds.findIndex((each) => Math.hypot(...each) > 0.01);
      return { first, velocity: speeds[first] };
    };
    const [one, again, other] = [1, 1, 2].map(fall);
    expect(one.first).toBeGreaterThanOrEqual(25);
    expect(Math.hypot(...one.velocity)).toBeCloseTo(0.5, 6);
    expect(again).toEqual(one);
    expect(other.velocity).not.toEqual(one.velocity);
    await expect(simulate(cart, { pushes: { velocity: 1 } })).rejects.toThrow(/simulator.pushes: .*no free body/);
  });

  const dropped = (x, paired) =>
    sceneOf(`<worldbody><geom name="floor" type="plane" size="0 0 1" pos="0 0 1"/><body pos="${x} 0 1.6"><joint name="z" type="slide"/>
      <geom name="ball" size="0.01" ${paired ? 'contype="0" conaffinity="0"' : ''}/></body></worldbody><actuator><motor joint="z"/></actuator>
      ${paired ? '<contact><pair geom1="ball" geom2="floor" condim="1"/></contact>' : ''}`);
  it.each([
    [{ rampDeg: 10 }, 0.2, 0, false],
    [{ rampDeg: 10 }, -2.5, 2 * Math.tan(Math.PI / 18), false],
    [{ rampDeg: 10 }, 2.5, 2 * Math.tan(Math.PI / 18), true],
    [{ blockHeight: 0.1 }, 2, 0.1, true],
    [{ blockHeight: 0.1 }, 1.5, 0, false],
  ])('has the terrain %j, which at x = %d is %d high', async (terrain, x, height, paired) => {
    const { step } = await simulate(dropped(x, paired), { terrain });
    for (let i = 0; i < 60; i++) step([0]);
    expect(1.6 + step([0])[0] - 1.01).toBeCloseTo(height, 2);
  });

  it('scales the friction of explicit contact pairs too', async () => {
    const model =
      sceneOf(`<worldbody><geom name="floor" type="plane" size="0 0 1"/><body pos="0 0 0.1"><joint name="x" type="slide" axis="1 0 0"/><joint type="slide"/>
      <geom name="box" type="box" size="0.1 0.1 0.1" mass="1"/></body></worldbody><actuator><motor joint="x"/></actuator><contact><pair geom1="box" geom2="floor" friction="1 1"/></contact>`);
    const { step } = await simulate(model, { frictionScale: 0.2 });
    for (let i = 0; i < 49; i++) step([5]);
    expect(step([5])[2]).toBeCloseTo(5 - 0.2 * 9.81, 0);
  });
});
