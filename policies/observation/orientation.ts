/** Terms made from an orientation quaternion. */
import { z } from 'zod';
import { within } from '../fields.js';
import { defineTerm, findSignal, signalName, type TermContext, termFields } from './term.js';

const order = z.enum(['wxyz', 'xyzw']);
export const quaternionSource = {
  signal: signalName,
  signalOrder: order.optional().describe("The robot's order. Elements that the robot names w, x, y, z overrule it"),
};

/** The places of w, x, y and z in a frame. */
export function locateQuaternion(
  config: z.output<z.ZodObject<typeof quaternionSource>>,
  { world, fail }: TermContext,
): number[] {
  const signal = findSignal(world, config.signal, within(fail, 'signal'));
  if (signal.size !== 4) throw fail(['signal'], `"${signal.name}" has ${signal.size} elements; a quaternion has 4`);
  const named = signal.elements?.map((name) => name.slice(-1).toLowerCase());
  const letters = named?.toSorted().join('') === 'wxyz' ? named : config.signalOrder;
  if (!letters) {
    const fix = 'Give wxyz (MuJoCo, Isaac Lab, Unitree) or xyzw (ROS, SciPy, PyBullet)';
    throw fail(['signalOrder'], `is needed, since "${signal.name}" does not name its elements`, fix);
  }
  return [...'wxyz'].map((letter) => signal.offset + letters.indexOf(letter));
}

export const projectedGravity = defineTerm({
  schema: z.strictObject({
    type: z.literal('projectedGravity').describe("The vector (0, 0, -1) in the body's frame, from a quaternion"),
    ...quaternionSource,
    ...termFields,
  }),
  size: () => 3,
  bind(config, context) {
    const [atW, atX, atY, atZ] = locateQuaternion(config, context);
    return ({ input: { values } }, out) => {
      const w = values[atW];
      const x = values[atX];
      const y = values[atY];
      const z = values[atZ];
      // (0, 0, -1) in the body's frame. An all-zero quaternion, as a silent IMU gives, becomes NaN and not "upright".
      const twice = 2 / (w * w + x * x + y * y + z * z);
      out[0] = twice * (w * y - x * z);
      out[1] = -twice * (w * x + y * z);
      out[2] = twice * (x * x + y * y) - 1;
    };
  },
});

export const quaternion = defineTerm({
  schema: z.strictObject({
    type: z.literal('quaternion').describe("A quaternion, in the policy's order"),
    ...quaternionSource,
    order: order.describe('The order that the policy was trained on'),
    positiveW: z.boolean().default(false).describe('Of q and -q, take the one whose w is not negative'),
    ...termFields,
  }),
  size: () => 4,
  bind(config, context) {
    const wxyz = locateQuaternion(config, context);
    const places = [...config.order].map((letter) => wxyz['wxyz'.indexOf(letter)]);
    return ({ input: { values } }, out) => {
      const sign = config.positiveW && values[wxyz[0]] < 0 ? -1 : 1;
      for (let i = 0; i < 4; i++) out[i] = sign * values[places[i]];
    };
  },
});
