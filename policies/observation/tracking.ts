/** Terms that show a policy the bundle's reference motion, as whole_body_tracking (BeyondMimic) defines them. */
import { z } from 'zod';
import { label, within } from '../fields.js';
import { findJoint, type Motion } from '../motion/motion.js';
import { AXES, aboutAxis, heading, hinges, invert, multiply, normalise, toMatrix } from '../motion/rotations.js';
import { stepsSinceReset } from '../steps.js';
import { locateQuaternion, quaternionSource } from './orientation.js';
import { defineTerm, findSignal, locate, signalName, type TermContext, type TermTick, termFields } from './term.js';

/** The places in a term's state. The last two, an angle and a vector, move the motion to where the robot began it. */
const [FIRST_STEP, LAP, HEADING, SHIFT] = [0, 1, 2, 3];
const STATE_SIZE = SHIFT + 3;

function motionOf({ motion, fail }: TermContext): Motion {
  if (motion) return motion;
  throw fail([], 'needs a reference motion', 'Add a motion section beside observation');
}

/** The frame for this tick. The motion begins when the policy does, also after a swap, and keeps time if ticks are missed. */
function advance({ start, loop, jointPosition: { length } }: Motion, tick: TermTick, state: Float64Array): number {
  const step = stepsSinceReset(tick.input);
  if (tick.first) state[FIRST_STEP] = step;
  const ticks = Math.max(start + step - state[FIRST_STEP], 0);
  state[LAP] = loop ? Math.floor(ticks / length) : 0;
  return loop ? ticks % length : Math.min(ticks, length - 1);
}

export const motionFrame = defineTerm({
  schema: z.strictObject({ type: z.literal('motionFrame').describe("The index of the motion's frame"), ...termFields }),
  size: () => 1,
  stateSize: STATE_SIZE,
  bind(_, context) {
    const motion = motionOf(context);
    return (tick, out, state) => {
      out[0] = advance(motion, tick, state);
    };
  },
});

export const motionJoints = defineTerm({
  schema: z.strictObject({
    type: z.literal('motionJoints').describe("The motion's joint positions and velocities"),
    of: z
      .array(z.enum(['position', 'velocity']))
      .min(1)
      .describe('What is given of the joints, in order. Each is given for every joint before the next'),
    elements: z.array(label).min(1).describe("The joints, in the policy's order"),
    ...termFields,
  }),
  size: ({ of, elements }) => of.length * elements.length,
  stateSize: STATE_SIZE,
  bind({ of, elements }, context) {
    const motion = motionOf(context);
    const columns = elements.map((name, i) => findJoint(motion.joints, name, within(context.fail, 'elements', i)));
    const tables = of.map((what) => (what === 'position' ? motion.jointPosition : motion.jointVelocity));
    return (tick, out, state) => {
      const frame = advance(motion, tick, state);
      for (let t = 0; t < tables.length; t++) {
        for (let i = 0; i < columns.length; i++) out[t * columns.length + i] = tables[t][frame][columns[i]];
      }
    };
  },
});

const anchorFields = {
  ...quaternionSource,
  via: hinges.default([]).describe("The hinges from the signal's body to the robot's anchor, in order"),
  jointSignal: signalName.optional().describe('The signal that has the positions of those hinges'),
};
type AnchorConfig = z.output<z.ZodObject<typeof anchorFields>>;

/** Reads the orientation of the robot's anchor. */
function anchorReader(config: AnchorConfig, context: TermContext): (values: Float64Array) => Float64Array {
  const { via, jointSignal } = config;
  const places = locateQuaternion(config, context);
  const here = within(context.fail, 'jointSignal');
  if (via.length > 0 && jointSignal === undefined) throw here([], 'is missing, and via needs it');
  const joints = via.map(({ joint }) => joint);
  const angles =
    jointSignal !== undefined && via.length > 0
      ? locate(findSignal(context.world, jointSignal, here), joints, within(context.fail, 'via'))
      : [];
  const axes = via.map(({ axis }) => AXES[axis]);
  const [q, turn] = [new Float64Array(4), new Float64Array(4)];
  return (values) => {
    for (let i = 0; i < 4; i++) q[i] = values[places[i]];
    normalise(q);
    for (let i = 0; i < axes.length; i++) multiply(q, aboutAxis(axes[i], values[angles[i]], turn), q);
    return q;
  };
}

function orientationsOf({ orientation }: Motion, { fail }: TermContext): Float64Array[] {
  if (orientation) return orientation;
  throw fail([], "the motion's file has no body's orientation");
}

export const motionOrientation = defineTerm({
  schema: z.strictObject({
    type: z
      .literal('motionOrientation')
      .describe(
        "The rotation of the motion's anchor in the frame of the robot's: the matrix's first two columns, row by row",
      ),
    ...anchorFields,
    ...termFields,
  }),
  size: () => 6,
  stateSize: STATE_SIZE,
  bind(config, context) {
    const motion = motionOf(context);
    const orientations = orientationsOf(motion, context);
    const readAnchor = anchorReader(config, context);
    const [turn, matrix] = [new Float64Array(4), new Float64Array(9)];
    return (tick, out, state) => {
      const lap = state[LAP];
      const reference = orientations[advance(motion, tick, state)];
      const q = readAnchor(tick.input.values);
      if (tick.first || state[LAP] !== lap) state[HEADING] = heading(q) - heading(reference);
      invert(q);
      multiply(q, aboutAxis(AXES.z, state[HEADING], turn), q);
      multiply(q, reference, q);
      toMatrix(q, matrix);
      for (let i = 0; i < 6; i++) out[i] = matrix[3 * (i >> 1) + (i & 1)];
    };
  },
});

export const motionPosition = defineTerm({
  schema: z.strictObject({
    type: z
      .literal('motionPosition')
      .describe("The position of the motion's anchor in the frame of the robot's. Not with motion.via"),
    position: signalName.describe("The signal of the anchor's position in the world"),
    ...anchorFields,
    ...termFields,
  }),
  size: () => 3,
  stateSize: STATE_SIZE,
  bind(config, context) {
    const { world, fail } = context;
    const motion = motionOf(context);
    const positions = motion.position;
    if (!positions) {
      throw fail(
        [],
        "the motion has no anchor's position",
        'Give a file that has the anchor itself, and no motion.via',
      );
    }
    const orientations = orientationsOf(motion, context);
    const readAnchor = anchorReader(config, context);
    const { offset, size, name } = findSignal(world, config.position, within(fail, 'position'));
    if (size !== 3) throw fail(['position'], `"${name}" has ${size} elements; a position has 3`);
    const [gap, matrix] = [new Float64Array(3), new Float64Array(9)];
    return (tick, out, state) => {
      const { values } = tick.input;
      const lap = state[LAP];
      const frame = advance(motion, tick, state);
      const begins = tick.first || state[LAP] !== lap;
      const q = readAnchor(values);
      if (begins) state[HEADING] = heading(q) - heading(orientations[frame]);
      const reference = positions[frame];
      const cos = Math.cos(state[HEADING]);
      const sin = Math.sin(state[HEADING]);
      gap[0] = cos * reference[0] - sin * reference[1] - values[offset];
      gap[1] = sin * reference[0] + cos * reference[1] - values[offset + 1];
      gap[2] = reference[2] - values[offset + 2];
      for (let i = 0; i < 3; i++) {
        if (begins) state[SHIFT + i] = gap[i];
        gap[i] -= state[SHIFT + i];
      }
      toMatrix(q, matrix);
      for (let i = 0; i < 3; i++) out[i] = matrix[i] * gap[0] + matrix[3 + i] * gap[1] + matrix[6 + i] * gap[2];
    };
  },
});
