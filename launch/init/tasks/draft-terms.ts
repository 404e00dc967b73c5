/** The `observation` section for a task. */
import { type Noted, noted, TODO, todo } from '../commented-yaml.js';
import { signalTerm } from '../draft.js';
import type { Fields } from '../sources.js';
import { condense, type Joints } from './joints.js';
import { entry, type Interval, OPEN, range, type TaskTerm } from './task.js';

export interface DraftedTerm {
  fields: Fields;
  /** The width of one tick. */
  size: number | undefined;
}

export interface TermContext {
  joints: Joints;
  actionSize: number | undefined;
  /** The hinges from the robot's IMU to its anchor, which the terms share. */
  via: Noted;
}

function orientationSource(what: string): Fields {
  return {
    signal: todo(`The robot's signal for the orientation quaternion of ${what}.`),
    signalOrder: todo("That signal's order: wxyz (MuJoCo, Unitree) or xyzw (ROS)."),
  };
}

function jointTerm(term: TaskTerm, { joints }: TermContext): DraftedTerm {
  const unknown = term.someJoints && !term.joints;
  const size = unknown ? undefined : (term.joints?.length ?? joints.count);
  const positions = term.kind === 'jointPosition';
  const fields = signalTerm(term.name, size, positions ? 'joint positions' : 'joint velocities');
  fields.size = size;
  fields.elements = unknown ? todo('The joints that the term selects, in its order.') : joints.named(term.joints);
  if (positions && term.relative === undefined) {
    fields.offset = todo('The default pose if the term is joint_pos_rel, else 0.');
  } else if (positions && term.relative) {
    fields.offset = unknown ? todo('Their default pose.') : joints.pose(term.joints);
  }
  return { fields, size };
}

function knownTerm(term: TaskTerm, context: TermContext): DraftedTerm | undefined {
  const { name, kind, command } = term;
  const { joints, actionSize, via } = context;
  const anchor = () => ({
    ...orientationSource(
      `the anchor ${joints.task.motion?.anchor ?? 'of the motion'}, or of the body that has the IMU`,
    ),
    via,
    jointSignal: todo("The robot's signal for joint positions, which via needs."),
  });
  switch (kind) {
    case 'linearVelocity':
      return { fields: signalTerm(name, 3, "the base's linear velocity in its own frame, in m/s"), size: 3 };
    case 'angularVelocity':
      return { fields: signalTerm(name, 3, "the base's angular velocity in its own frame, in rad/s"), size: 3 };
    case 'gravity':
      return { fields: { type: 'projectedGravity', ...orientationSource('the base') }, size: 3 };
    case 'jointPosition':
    case 'jointVelocity':
      return jointTerm(term, context);
    case 'previousAction':
      return { fields: { type: 'previousAction' }, size: actionSize };
    case 'command': {
      const size = (term.fields?.elements as unknown[] | undefined)?.length ?? command?.size ?? term.size;
      return { fields: { type: 'command', command: command?.name, size }, size };
    }
    case 'phase': {
      const periodS = term.periodS ?? todo("The gait's period, in seconds.");
      return { fields: { type: 'phase', periodS, waves: ['sin', 'cos'] }, size: 2 };
    }
    case 'motionJoints': {
      const of = (term.fields?.of as string[] | undefined) ?? ['position', 'velocity'];
      return { fields: { type: kind, of, elements: joints.named() }, size: joints.count && joints.count * of.length };
    }
    case 'motionOrientation':
      return { fields: { type: kind, ...anchor() }, size: 6 };
    case 'motionPosition': {
      const position = todo("The robot's signal for the anchor's position in the world.");
      return { fields: { type: kind, position, ...anchor() }, size: 3 };
    }
    default:
      return undefined;
  }
}

/** A bundle clips before it scales, so a clip that came after is divided by the scale. */
function clipOf({ clip, scale = [1], scaleFirst }: TaskTerm, size: number | undefined): unknown {
  if (!clip || !scaleFirst) return clip && condense([clip], OPEN);
  const before = range(scale.length > 1 ? (size ?? scale.length) : 1).map((i): Interval => {
    const factor = entry(scale, i);
    const ends = clip.map((end) => (end === null || factor === 0 ? null : end / factor));
    return factor < 0 ? ends.toReversed() : ends;
  });
  return condense(before, OPEN);
}

export function draftTerm(term: TaskTerm, context: TermContext): DraftedTerm {
  const { name, note, scale } = term;
  const told = term.size ?? (scale && scale.length > 1 ? scale.length : undefined);
  const found = knownTerm(term, context);
  // A term of a known name and another width is not the known term.
  const known = found && (found.size ?? told) === (told ?? found.size) ? found : undefined;
  const size = told ?? known?.size;
  const how = `Belay does not know how "${name}" is computed. ${note ? `${note} ` : ''}Have the robot report it.`;
  const fields = {
    name,
    ...(known?.fields ?? { signal: noted(TODO, how), size: size ?? TODO }),
    clip: clipOf(term, size),
    scale: scale && condense(scale, 1),
    ...(known && term.fields),
  };
  return { fields: { ...fields, name }, size };
}
