import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { Physics } from '../../adapters/mujoco/physics.js';
import { scratch, signalIn } from '../support.js';
import { FEET, simulate, walkerScene } from '../walker.js';

/** A cube with edges of 0.2 m. */
const CUBE = Array.from({ length: 8 }, (_, bits) => `v ${[1, 2, 4].map((bit) => (bits & bit ? 0.1 : -0.1)).join(' ')}`)
  .concat(['1 3 4 2', '5 6 8 7', '1 2 6 5', '3 7 8 4', '1 5 7 3', '2 4 8 6'].map((face) => `f ${face}`))
  .join('\n');
const INERTIAL = '<inertial pos="0 0 0" mass="2" diaginertia="0.1 0.2 0.25"/>';
const VISUAL = '<geom name="skin" class="visual" mesh="shell"/>';

/** The robot is in an included file, and names its mesh and texture as upstream scenes do. */
function scene(body, { rest = '', files = {}, compiler = '' } = {}) {
  const folder = scratch({
    'scene.xml': `<mujoco><include file="robot/robot.xml"/>
      <worldbody><geom name="floor" type="plane" size="0 0 1"/></worldbody>${rest}</mujoco>`,
    'robot/robot.xml': `<mujoco><compiler meshdir="meshes" ${compiler}/>
      <default><default class="visual"><geom type="mesh" contype="0" conaffinity="0" group="2"/></default></default>
      <asset><!-- <mesh file="old.stl"/> --><mesh
        file='parts/shell.obj' scale="1 1 1" />
        <texture type="2d" file="paint.png"/><material name="paint" texture="paint"/></asset>
      <worldbody><body name="hull" pos="0 0 1"><freejoint/><site name="eye"/>${body}</body></worldbody></mujoco>`,
    ...files,
  });
  return join(folder, 'scene.xml');
}
const load = (file, elements) => Physics.load(file, undefined, 'model', elements);

describe('a scene whose meshes are absent', () => {
  it.each([
    ['an inertial', `${INERTIAL}${VISUAL}<geom size="0.1"/>`],
    ['a visual geom of no density', '<geom class="visual" mesh="shell" density="0"/><geom size="0.1" pos="0.1 0 0"/>'],
  ])('moves exactly as with them, if its body has %s', async (_, body) => {
    const states = [];
    for (const files of [{ 'meshes/parts/shell.obj': CUBE }, {}]) {
      const physics = await load(scene(body, { files }), '<option wind="1 0 0" density="1"/>');
      physics.data.qvel.set([1, 0, 0, 3, 2, 1]);
      physics.step([], undefined, 400);
      states.push([physics.model.nmeshvert, [...physics.data.qpos]]);
      physics.close();
    }
    expect(states.map(([vertices]) => vertices)).toEqual([8, 4]);
    expect(states[1][1]).toEqual(states[0][1]);
  });

  it.each([
    ['collides', `${INERTIAL}<geom type="mesh" mesh="shell"/>`, '', /"hull" collides by the mesh parts\/shell.obj/],
    ['shapes a primitive', `${INERTIAL}<geom type="box" mesh="shell"/>`, '', /"hull" collides by/],
    ['is in a pair', INERTIAL + VISUAL, '<contact><pair geom1="skin" geom2="floor"/></contact>', /collides by/],
    ['gives mass', `${VISUAL}<geom size="0.1"/>`, '', /"hull" takes its mass or inertia from the mesh parts\/shell/],
    ['gives inertia', '<geom class="visual" mesh="shell" mass="1"/>', '', /takes its mass or inertia/],
    ['can stop a ray', INERTIAL + VISUAL, '<sensor><rangefinder site="eye"/></sensor>', /a sensor depends on/],
    ['is measured', INERTIAL + VISUAL, '<sensor><framepos objtype="geom" objname="skin"/></sensor>', /a sensor/],
  ])('is refused if one %s', async (_, body, rest, problem) => {
    await expect(load(scene(body, { rest }))).rejects.toThrow(problem);
    (await load(scene(body, { rest, files: { 'meshes/parts/shell.obj': CUBE } }))).close();
  });

  it('does not let a stand-in collide with the ground later', async () => {
    const physics = await load(scene(INERTIAL + VISUAL));
    physics.collideWithGround([3]);
    expect(() => physics.collideWithGround([2])).toThrow(/group 2 would collide by the mesh parts\/shell.obj/);
    physics.close();
  });

  it('finds a mesh whose path the compiler strips', async () => {
    const options = { compiler: 'strippath="true"', files: { 'meshes/shell.obj': CUBE } };
    const physics = await load(scene('<geom type="mesh" mesh="shell"/>', options));
    expect(physics.model.body_mass[1]).toBeCloseTo(8, 4);
    physics.close();
  });

  it('still names an include that is absent', () =>
    expect(load(scene(INERTIAL, { rest: '<include file="sensors.xml"/>' }))).rejects.toThrow(/sensors.xml/));
});

describe('a start pose in the launch file', () => {
  const crouch = (z) => Object.fromEntries(FEET.map((name) => [`${name}z`, z]));

  it.each([0.2, -0.3])('stands the robot on the floor with its feet at %s, and its servos hold it', async (z) => {
    const { simulator, robot, step } = await simulate(walkerScene(), { keyframe: crouch(z) });
    expect([...simulator.restCommand]).toEqual(FEET.flatMap(() => [0, z]));
    for (let i = 0; i < 30; i++)
      expect(Math.abs(signalIn(robot, step(simulator.restCommand), 'hull_pos')[2] - (0.5 - z))).toBeLessThan(0.01);
    simulator.close();
  });

  it.each([
    [{ zz: 1 }, {}, /keyframe.zz.*no such hinge or slide joint/s],
    [{ az: 0 }, { floor: false }, /needs a floor/],
    [{ az: 0 }, { floor: 'contype="0" conaffinity="0"' }, /no part of the robot can touch the floor/],
  ])('refuses %j in the scene %j', (keyframe, options, problem) =>
    expect(simulate(walkerScene(options), { keyframe })).rejects.toThrow(problem),
  );

  it("refuses a position outside the joint's range, such as one in degrees", async () => {
    const arm = '<body><joint name="elbow" range="-90 90"/><geom size="0.1"/></body>';
    const xml = `<mujoco><worldbody>${arm}</worldbody><actuator><motor joint="elbow"/></actuator></mujoco>`;
    const file = join(scratch({ 'arm.xml': xml }), 'arm.xml');
    await expect(simulate(file, { keyframe: { elbow: 45 } })).rejects.toThrow(/Give -1.5708 to 1.5708/);
  });
});
