/** A body on four legs that slide, so that its height and speed follow from its joints in closed form. */
import { createFrame } from '../adapters/frame.js';
import { mujoco } from '../adapters/mujoco/simulator.js';
import { scratch } from './support.js';

export const FEET = ['a', 'b', 'c', 'd'];
const CORNERS = ['0.3 0.2', '0.3 -0.2', '-0.3 0.2', '-0.3 -0.2'];

/** The body's origin stands 0.5 m above the floor. `floor` are attributes of the plane, and `frame` moves everything. */
export function walkerScene({
  foot = 'size="0.05"',
  floor = '',
  frame = '',
  world = '',
  rest = '',
  sensors = true,
  actuator = 'position kp="2000" kv="50"',
} = {}) {
  const legs = FEET.map(
    (name, i) => `<body name="${name}" pos="${CORNERS[i]} -0.45">
      <joint name="${name}x" type="slide" axis="1 0 0"/><joint name="${name}z" type="slide" axis="0 0 1"/>
      <geom name="${name}" mass="0.2" ${foot}/></body>`,
  );
  const actuators = FEET.flatMap((name) => ['x', 'z'].map((axis) => `<${actuator} joint="${name}${axis}"/>`));
  const sensed = `<sensor><framequat name="attitude" objtype="site" objname="imu"/><gyro name="spin" site="imu"/>
    <accelerometer name="felt" site="imu"/><velocimeter name="velocity" site="imu"/>
    <framepos name="where" objtype="site" objname="imu"/><framelinvel name="worldVelocity" objtype="site" objname="imu"/></sensor>`;
  const xml = `<mujoco><option timestep="0.002" integrator="implicitfast"/><worldbody><frame ${frame}>
    ${floor === false ? '' : `<geom name="floor" type="plane" size="0 0 1" ${floor}/>`}${world}
    <body name="hull" pos="0 0 0.5"><freejoint/><geom mass="4" ${foot.includes('contype') ? foot : 'size="0.1"'}/>
    <site name="imu" pos="0.1 0 0" euler="0 0 90"/>${legs.join('')}</body></frame></worldbody>
    <actuator>${actuators.join('')}</actuator>${sensors ? sensed : ''}${rest}</mujoco>`;
  return `${scratch({ 'walker.xml': xml })}/walker.xml`;
}

export const IMU = { site: 'imu', orientation: 'attitude', quaternionOrder: 'wxyz', angularVelocity: 'spin' };

/** Every foot so far forward and so far up. */
export const stance = (x, z = 0) => Float64Array.from(FEET.flatMap(() => [x, z]));

export async function simulate(model, settings, rateHz = 50) {
  const simulator = await mujoco.create(mujoco.schema.parse({ type: 'mujoco', model, ...settings }), {
    rateHz,
    resolvePath: (path) => path,
  });
  const frame = createFrame(simulator.robot.signals);
  simulator.reset(0);
  const step = (command, gains) => {
    simulator.step(Float64Array.from(command), gains);
    simulator.read(frame);
    return frame.values.slice();
  };
  return { simulator, robot: simulator.robot, step };
}
