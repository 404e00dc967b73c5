/** Reads the joints of a URDF file. */
import { DOMParser, type Element } from '@xmldom/xmldom';
import { InputError, messageOf } from '../input/errors.js';
import { readTextFile } from '../input/text-file.js';

const MAX_BYTES = 16 << 20;
const EXPAND = 'Expand it first: xacro robot.urdf.xacro > robot.urdf';
const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

export interface UrdfJoint {
  type: string;
  /** The joint that it follows. */
  mimics: string | undefined;
  /** An attribute of `<limit>`. It is parsed only when asked for, so a flaw in one that is not needed does no harm. */
  limit(attribute: 'lower' | 'upper' | 'velocity' | 'effort'): number | undefined;
  error(problem: string, fix: string): InputError;
}

const childrenOf = (parent: Element, tag: string) => [...parent.children].filter(({ tagName }) => tagName === tag);

function parseRoot(file: string): Element {
  // ROS reads URDF without regard to namespaces or to what precedes the declaration, so real files are lax about both.
  const text = readTextFile(file, MAX_BYTES).replace(/<\?xml\s[^>]*>/, (found) => found.replace(/[^\n]/g, ''));
  const prefixes = [...text.matchAll(/[<\s](?!xml)([a-z_][\w.-]{0,63}):/gi)].map(([, prefix]) => [prefix, prefix]);
  let failure: InputError | undefined;
  const parser = new DOMParser({
    xmlns: Object.fromEntries(prefixes),
    onError(_level, message, context) {
      const blame = { file, line: context?.locator?.lineNumber || undefined, fix: 'Check it with check_urdf' };
      failure ??= new InputError(`is not well-formed XML (${message.replace(/\s+/g, ' ').slice(0, 200)})`, blame);
      throw failure;
    },
  });
  try {
    return parser.parseFromString(text, 'text/xml').documentElement as Element;
  } catch (error) {
    throw failure ?? new InputError(`is not well-formed XML (${messageOf(error)})`, { file });
  }
}

function jointOf(element: Element, name: string, file: string): UrdfJoint {
  const [limit] = childrenOf(element, 'limit');
  const error = (problem: string, fix: string) =>
    new InputError(problem, { file, line: (limit ?? element).lineNumber, field: `joint "${name}"`, fix });
  return {
    type: element.getAttribute('type')?.trim() ?? '',
    mimics: childrenOf(element, 'mimic')[0]?.getAttribute('joint') ?? undefined,
    error,
    limit(attribute) {
      const text = limit?.getAttribute(attribute)?.trim();
      if (text === undefined) return undefined;
      if (DECIMAL.test(text)) return Number(text);
      if (/^[+-]?inf(inity)?$/i.test(text)) return text.startsWith('-') ? -Infinity : Infinity;
      const fix = /\$[{(]/.test(text) ? EXPAND : 'Write it as in -1.57, in SI units';
      throw error(`${attribute}="${text.slice(0, 60)}" is not a number`, fix);
    },
  };
}

/** By name. Those within `<transmission>` and `<ros2_control>` only refer to joints, and are left out. */
export function readUrdf(file: string): Map<string, UrdfJoint> {
  const root = parseRoot(file);
  if (root.tagName !== 'robot') {
    throw new InputError(`is no URDF: its root is <${root.tagName}>, not <robot>`, { file, fix: 'Give a URDF file' });
  }
  const macro = [...root.getElementsByTagName('*')].find(({ tagName }) => tagName.startsWith('xacro:'));
  if (macro) throw new InputError(`still has <${macro.tagName}>`, { file, line: macro.lineNumber, fix: EXPAND });
  const joints = new Map<string, UrdfJoint>();
  for (const element of childrenOf(root, 'joint')) {
    const name = element.getAttribute('name') ?? '';
    const joint = jointOf(element, name, file);
    if (joints.has(name)) throw joint.error('is defined twice', 'Remove or rename one');
    joints.set(name, joint);
  }
  return joints;
}
