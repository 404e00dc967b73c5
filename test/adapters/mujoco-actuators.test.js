/** Unit masses on slides, without gravity, so that every motion has a closed form. */
import { describe, expect, it } from 'vitest';
import { createFrame } from '../../adapters/frame.js';
import { inProcessAdapter } from '../../adapters/in-process.js';
import { mujoco } from '../../adapters/mujoco/simulator.js';
import { ServedSimulator } from '../../adapters/served-simulator.js';
import { scratch } from '../support.js';

/** Each of `actuators` is an element's name and attributes, and gets a slide of its own: j0, j1 and so on. */
async function simulate(actuators, settings = {}, joint = '') {
  const bodies = actuators.map(
    (_, i) => `<body><joint name="j${i}" type="slide" ${joint}/><geom size="1" mass="1"/></body>`,
  );
  const folder = scratch({
    'scene.xml': `<mujoco><option timestep="0.0001" gravity="0 0 0"><flag contact="disable"/></option>
      <worldbody>${bodies.join('')}</worldbody>
      <actuator>${actuators.map((each, i) => `<${each} joint="j${i}"/>`).join('')}</actuator></mujoco>`,
  });
  const config = mujoco.schema.parse({ type: 'mujoco', model: 'scene.xml', ...settings });
  const simulator = await mujoco.create(config, { rateHz: 2, resolvePath: (name) => `${folder}/${name}` });
  simulator.reset(0);
  return simulator;
}

const PD = { positionTargets: true };
const gainsOf = (kp, kd) => ({ kp: Float64Array.of(kp), kd: Float64Array.of(kd) });
const command = (target, gains) => ({ values: Float64Array.of(target), gains, validMs: 100 });
/** Critically damped at 4 rad/s, from rest at 0 towards 1. */
const CRITICAL = gainsOf(16, 8);
const position = (t) => 1 - (1 + 4 * t) * Math.exp(-4 * t);
const velocity = (t) => 16 * t * Math.exp(-4 * t);
const near = (...values) => values.map((value) => expect.closeTo(value, 2));

describe('the MuJoCo simulator', () => {
  it("declares each actuator's kind", async () => {
    const kinds = {
      motor: 'effort',
      'position kp="9" kv="1"': 'position',
      'position timeconst="0.1"': 'position',
      'velocity kv="3"': 'velocity',
      'intvelocity actrange="-1 1"': 'velocity',
      'position gear="2"': null,
      'damper kv="1" ctrlrange="0 1"': null,
      'general biastype="affine" gainprm="0.1" biasprm="0 -100 -10"': null,
    };
    const { action } = (await simulate(Object.keys(kinds))).robot;
    expect([action.kinds, action.gains]).toEqual([Object.values(kinds), 'optional']);
    expect((await simulate(['motor'])).robot.action.gains).toBeUndefined();
  });

  it("gives a motor that takes position targets its joint's range and the margin", async () => {
    const motors = ['motor ctrlrange="-50 50"', 'motor ctrlrange="-50 50"'];
    const { robot } = await simulate(motors, { positionTargets: ['j1'], targetMargin: 0.5 }, 'range="-1 2"');
    expect(robot.action).toMatchObject({
      kinds: ['effort', 'position'],
      low: [-50, -1.5],
      high: [50, 2.5],
      gains: 'required',
    });
    await expect(simulate(['motor', 'position'], { positionTargets: ['j1'] })).rejects.toThrow(
      /simulator.positionTargets\[0\]: the scene has no torque motor "j1".*"j0"/,
    );
  });

  it.each([
    ['a motor', 'motor', ''],
    ['a geared motor', 'motor gear="-30"', ''],
    ['a servo', 'position kp="100" kv="1"', ''],
    ["a servo whose kd is its joint's damping", 'position kp="100"', 'damping="3"'],
  ])('applies gains to %s throughout the tick', async (_, actuator, joint) => {
    const adapter = inProcessAdapter(await simulate([actuator], PD, joint));
    adapter.send(command(1, CRITICAL));
    expect([...adapter.frame.values]).toEqual(near(position(0.5), velocity(0.5)));
  });

  it.each(['motor gear="2" ctrlrange="-1 1"', 'position forcerange="-2 2"'])(
    'keeps <%s> within its effort',
    async (actuator) => {
      const adapter = inProcessAdapter(await simulate([actuator], PD));
      adapter.send(command(100, CRITICAL));
      expect([...adapter.frame.values]).toEqual(near(0.25, 1));
    },
  );

  it("goes back to a servo's own gains when a command has none", async () => {
    const simulator = await simulate(['position kp="16" kv="8"']);
    const frame = createFrame(simulator.robot.signals);
    simulator.step([1], gainsOf(0, 0));
    simulator.step([1]);
    simulator.read(frame);
    expect([...frame.values]).toEqual(near(position(0.5), velocity(0.5)));
  });
});

it.each([
  [[3], 0.1],
  [[2], 0.2 - 9.81 / 2],
])('a body that has no contacts, with groundContactGroups %j, drops to %d m', async (groundContactGroups, height) => {
  const folder = scratch({
    'scene.xml': `<mujoco><option timestep="0.001"/><worldbody><geom type="plane" size="0 0 1"/>
      <body><joint name="z" type="slide"/><geom group="3" size="0.1" pos="0 0 0.2" contype="0" conaffinity="0"/></body>
      </worldbody><actuator><motor joint="z"/></actuator></mujoco>`,
  });
  const config = mujoco.schema.parse({ type: 'mujoco', model: 'scene.xml', groundContactGroups });
  const adapter = inProcessAdapter(
    await mujoco.create(config, { rateHz: 1, resolvePath: (name) => `${folder}/${name}` }),
  );
  adapter.send(command(0));
  expect(0.2 + adapter.frame.values[0]).toSatisfy((found) => Math.abs(found - height) < 0.01);
});

describe('a served simulator', () => {
  it.each(['motor', 'position kp="100" kv="1"'])(
    'only damps <%s> once a command with gains has expired',
    async (actuator) => {
      const served = new ServedSimulator(await simulate([actuator], PD));
      served.command(command(1, CRITICAL));
      served.tick(served.commandedMs);
      served.tick(served.commandedMs + 101);
      const decay = Math.exp(-8 * 0.5);
      expect([...served.frame.values]).toEqual(
        near(position(0.5) + (velocity(0.5) * (1 - decay)) / 8, velocity(0.5) * decay),
      );
    },
  );

  it('holds a robot on torque motors until the first sound gains come', async () => {
    const served = new ServedSimulator(await simulate(['motor'], PD, 'stiffness="5" springref="1"'));
    for (const gains of [gainsOf(-1, 1), gainsOf(1, Number.NaN), { kp: [], kd: [] }, undefined]) {
      served.command(command(1, gains));
      served.tick(served.commandedMs);
    }
    expect([...served.frame.values, served.frame.robotTimeS]).toEqual([0, 0, 2]);
  });
});
