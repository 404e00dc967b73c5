import { z } from 'zod';

export const OPERATOR_SERVICES = ['arm', 'pause', 'estop', 'clear', 'swap', 'rollback'] as const;

const TOPIC = /^(~\/|\/)?[A-Za-z_]\w*(\/[A-Za-z_]\w*)*$/;
const topicName = z.string().regex(TOPIC, 'expected a ROS name such as joint_states or /imu/data');
const messageType = z
  .string()
  .regex(/^[a-z]\w*\/(msg\/)?[A-Z]\w*$/, 'expected a message type such as sensor_msgs/msg/JointState')
  .describe('The message type');
const names = z
  .array(z.string().min(1))
  .min(1)
  .refine((list) => new Set(list).size === list.length, 'a name occurs twice');
const paths = z.union([z.string().min(1), z.array(z.string().min(1)).min(1)]);
const numbers = z.union([z.number(), z.array(z.number()).min(1)]);

function qos(reliability: 'best_effort' | 'reliable', depth: number) {
  return z
    .strictObject({
      reliability: z
        .enum(['best_effort', 'reliable'])
        .default(reliability)
        .describe(
          'A best-effort subscription hears every publisher, and a reliable publisher reaches every subscriber',
        ),
      durability: z.enum(['volatile', 'transient_local']).default('volatile').describe('transient_local latches'),
      depth: z.int().min(1).max(1000).default(depth).describe('How many messages may queue. With 1 the newest wins'),
    })
    .prefault({});
}

const signal = z.strictObject({
  field: paths.describe('A path into the message, such as twist.linear, axes[1] or data[0:3], or a list of paths'),
  order: z.enum(['wxyz', 'xyzw']).optional().describe('The order that a quaternion gets. A quaternion requires it'),
  shape: z.array(z.int().min(1)).max(8).optional().describe('By default that of the first message'),
  elements: names.optional().describe('A name for each element'),
  scale: numbers.optional().describe('Multiplies the field: one factor, or one for each element'),
  bit: z.int().min(0).max(63).optional().describe('Takes one bit of an integer, as 0 or 1. The lowest is bit 0'),
  default: numbers.optional().describe('The value while the topic is silent, which makes the topic optional'),
});

const topic = z.strictObject({
  type: messageType,
  signals: z
    .record(z.string().min(1), z.union([signal, ...paths.options]))
    .refine((signals) => Object.keys(signals).length > 0, 'name at least one signal')
    .describe("Each signal's name, and the field that it comes from"),
  joints: names
    .optional()
    .describe('The joints to take from a message that names them. By default the names in action'),
  optional: z.boolean().optional().describe('Silence is no fault: the signals then have their defaults, or 0'),
  maxAgeMs: z
    .number()
    .positive()
    .optional()
    .describe('How long the topic may be silent. By default 100 ms or three ticks, and 500 ms if it is optional'),
  stamps: z.boolean().default(true).describe('Use header stamps to drop repeated and older messages, and for skew'),
  qos: qos('best_effort', 1),
});

const kind = z.enum(['position', 'velocity', 'effort']);
const scalar = z.union([z.number(), z.boolean(), z.string()]);
const constant = z.union([scalar, z.array(scalar).min(1)]);

const action = z.strictObject({
  topic: topicName.describe('Where commands go'),
  type: messageType.default('std_msgs/msg/Float64MultiArray'),
  names: names.describe('The elements of a command: joints, or for a Twist its fields'),
  field: paths.optional().describe('Where in the message they go. By default data, position, or the names as paths'),
  kind: z
    .union([kind, z.array(kind).min(1)])
    .optional()
    .describe('What they mean: one kind, or one for each name. By default what the field is named, if that tells'),
  kp: paths.optional().describe('Where the stiffness of each position actuator goes'),
  kd: paths.optional().describe('Where its damping goes'),
  constants: z
    .record(z.string().min(1), constant)
    .default({})
    .describe('Fields that never change: each path, and one value for all that it selects or one for each'),
  echo: z
    .record(z.string().min(1), z.string().min(1))
    .default({})
    .describe('Fields that repeat what the robot reported: each path, and the name of a signal'),
  crc: z.enum(['unitree']).optional().describe("Fills the message's last field, crc, with this checksum"),
  controller: topicName.optional().describe('A node whose `joints` parameter gives the order of the array'),
  low: numbers.optional().describe('The least that the robot accepts: one value, or one for each name'),
  high: numbers.optional().describe('The most that the robot accepts'),
  frameId: z.string().default('').describe('For a message with a header'),
  stamp: z
    .enum(['robot', 'host', 'zero'])
    .optional()
    .describe(
      "The clock of a header's stamp. By default the robot's, as its state shows it, and zero for a trajectory",
    ),
  timeoutMs: z.number().positive().default(200).describe('`belay sim` stops its robot after this long with no command'),
  qos: qos('reliable', 1),
});

const heartbeat = z.strictObject({
  topic: topicName.describe('A std_msgs/msg/Bool that is published steadily: true is pressed, and so is silence'),
  timeoutMs: z.number().positive().max(60_000).default(250).describe('How long it may be silent'),
  qos: qos('best_effort', 10),
});

export const ros2Schema = z
  .strictObject({
    type: z.literal('ros2').describe('A robot on ROS 2 topics'),
    robot: z.string().min(1).default('robot').describe("The robot's name in logs and diagnostics"),
    simulated: z.boolean().default(false).describe('The topics come from a simulator, so Belay may arm by itself'),
    node: z
      .string()
      .regex(/^[A-Za-z_]\w*$/, 'expected a node name such as belay')
      .default('belay')
      .describe("The node's name"),
    namespace: z
      .string()
      .regex(/^\/?([A-Za-z_]\w*(\/[A-Za-z_]\w*)*)?$/, 'expected a namespace such as /go1')
      .default('')
      .describe('Prefixes every name that does not start with a slash'),
    useSimTime: z.boolean().default(false).describe('Follow /clock, as does --ros-args -p use_sim_time:=true'),
    topics: z
      .record(z.string(), topic)
      .superRefine((topics, context) => {
        for (const name of Object.keys(topics).filter((key) => !TOPIC.test(key))) {
          context.addIssue({ code: 'custom', path: [name], message: 'is not a ROS name such as /imu/data' });
        }
      })
      .describe('What to listen to, by topic. Each message of the first required topic makes a frame'),
    maxSkewMs: z
      .number()
      .positive()
      .optional()
      .describe("How far apart the topics' newest stamps may be. By default the largest of their age limits"),
    action: z.union([action, z.array(action).min(1)]).describe('The command topic, or a list of several'),
    controllerManager: z
      .string()
      .regex(/^[A-Za-z_]\w*$/, 'expected a node name such as controller_manager')
      .default('controller_manager')
      .describe("The name of ros2_control's manager, in the namespace of the controllers that hear the commands"),
    estop: heartbeat.optional().describe('An e-stop heartbeat'),
    services: z
      .array(z.enum(OPERATOR_SERVICES))
      .default([...OPERATOR_SERVICES])
      .describe('The operator services to offer'),
    connectTimeoutMs: z
      .number()
      .min(1)
      .max(86_400_000)
      .default(10_000)
      .describe('How long to wait at the start for every topic'),
  })
  .describe('A robot on ROS 2 topics');

export type Ros2Settings = z.output<typeof ros2Schema>;
export type TopicSettings = z.output<typeof topic>;
export type SignalSettings = z.output<typeof signal>;
export type ActionSettings = z.output<typeof action>;
export type Constant = z.output<typeof constant>;
export type Qos = TopicSettings['qos'];

/** The elements of a command, over all command topics. */
export const actionNames = ({ action }: Ros2Settings): string[] => [action].flat().flatMap(({ names }) => names);

/** A topic's signals with the short forms spelt out. */
export function signalsOf({ signals }: TopicSettings): [string, SignalSettings][] {
  return Object.entries(signals).map(([name, given]) => [
    name,
    typeof given === 'string' || Array.isArray(given) ? { field: given } : given,
  ]);
}
