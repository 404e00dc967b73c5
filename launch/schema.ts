import { z } from 'zod';
import { gateSchema } from '../offline/gate/settings.js';
import { stateEstimationSchema } from '../policies/dynamics/state-estimator.js';
import { oneOf } from '../policies/parts.js';
import { calibrationSchema } from '../runtime/calibration.js';
import type { Parts } from '../runtime/plugins.js';
import { realtimeSchema } from '../runtime/realtime.js';
import { recordingSchema } from '../runtime/recorder/recorder.js';
import { setpointsSchema } from '../runtime/setpoints.js';
import { supervisorShape } from '../runtime/supervisor/settings.js';
import { swapSchema } from '../runtime/swap/settings.js';
import { taskSchema } from '../runtime/task.js';
import { CLOCKS } from '../runtime/timing.js';
import { limitsSchema } from '../shields/limits-schema.js';
import { consoleSchema } from './console/settings.js';

export const LAUNCH_FORMAT_VERSION = 1;

const reference = {
  bundle: z.string().describe("The bundle's folder"),
  model: z.string().optional().describe("An ONNX file, anywhere, in place of the bundle's main model"),
};

const data = z
  .array(z.string())
  .min(1)
  .optional()
  .describe("The gate's logs. Default: this launch's runs in recording.dir");

/** Only the word `false` switches a section off. An empty one is an error, so that a slip of indentation cannot. */
const orOff = <Schema extends z.ZodType>(schema: Schema) => z.union([z.literal(false), schema]).optional();

/** The launch file, with the adapters, shields and explorers that there are. */
export function launchSchema({ adapters, simulators, shields, explorers }: Parts) {
  return z.strictObject({
    $schema: z.string().optional(),
    version: z
      .literal(LAUNCH_FORMAT_VERSION, `this Belay reads version ${LAUNCH_FORMAT_VERSION}`)
      .default(LAUNCH_FORMAT_VERSION),
    extends: z.string().optional().describe('A launch file that this one changes and adds to'),
    name: z
      .string()
      .regex(/^[\p{L}\p{N}][\p{L}\p{N}_.-]{0,63}$/u, 'expected up to 64 letters, digits, dots, dashes and underscores')
      .describe('Names the logs, the stored state and the control socket'),
    rateHz: z
      .number()
      .positive()
      .max(10_000)
      .describe('Ticks a second. It must be the rate that the policy was trained at'),
    clock: z
      .enum(CLOCKS)
      .default('realtime')
      .describe('Tick on a timer, as frames arrive, or in lockstep with a simulator'),
    seed: z.int().min(0).default(0),
    episodes: z.int().min(1).optional().describe('End the run after this many episodes'),
    steps: z.int().min(1).optional().describe('End the run after this many steps'),
    onFault: z
      .enum(['exit', 'wait'])
      .optional()
      .describe('Default: exit in a simulated run with an end, else wait for an operator'),
    plugins: z
      .array(z.string())
      .default([])
      .describe('Modules that export more adapters, simulators, shields or explorers'),
    simulator: oneOf(simulators).optional(),
    adapter: oneOf(adapters).prefault({ type: 'simulator' }),
    stateEstimation: orOff(stateEstimationSchema).describe(
      "Adds a legged robot's estimated_* signals. Default: the predictive shield's model, if it needs them",
    ),
    policy: z.union([z.string(), z.strictObject(reference)]).describe('The main policy, which logs call the baseline'),
    backup: orOff(
      z.union([
        z.string(),
        z.strictObject({
          ...reference,
          commands: z
            .record(z.string(), z.array(z.number()))
            .optional()
            .describe("Fixed values in place of the operator's"),
        }),
      ]),
    ).describe('The policy that acts when a shield refuses the main one'),
    commands: setpointsSchema
      .default({})
      .describe('Setpoints: what the operator asks the policy for, such as a velocity'),
    rangeFinders: z
      .array(z.string())
      .optional()
      .describe('Signals that may be infinite where rules, shields and plug-ins read them'),
    task: taskSchema.prefault({}),
    limits: limitsSchema
      .extend({
        urdf: z.string().min(1).optional().describe('A URDF file whose joint limits narrow low, high and maxRatePerS'),
      })
      .prefault({}),
    ...supervisorShape,
    shields: z.strictObject(Object.fromEntries(shields.map(({ name, schema }) => [name, orOff(schema)]))).prefault({}),
    exploration: orOff(oneOf(explorers)),
    calibrationConditions: z
      .record(z.string(), z.record(z.string(), z.unknown()))
      .optional()
      .describe('By name, changes to `simulator` under which belay calibrate tries the predictive shield'),
    calibration: orOff(calibrationSchema).describe('Written by belay calibrate'),
    inference: z
      .strictObject({
        providers: z
          .array(z.string())
          .min(1)
          .default(['cpu'])
          .describe('ONNX Runtime execution providers, in order of preference'),
        threads: z.int().min(1).max(256).default(1).describe('Threads for one model. One is fastest for small ones'),
        lockstepDelayMs: z
          .number()
          .min(0)
          .optional()
          .describe('In lockstep, how long after its observation a chunk of actions arrives. Default: 0'),
        rehearse: z.boolean().optional().describe('Has no effect'),
      })
      .prefault({}),
    realtime: realtimeSchema.prefault({}),
    swap: swapSchema
      .extend({ gate: z.union([z.literal(false), gateSchema.extend({ data })]).prefault({}) })
      .prefault({}),
    console: z
      .union([z.literal(false), consoleSchema])
      .prefault({})
      .describe("The operator's page. false switches it off"),
    recording: recordingSchema.prefault({}),
    stateDir: z.string().optional().describe('Where spent budgets and accepted bundles are kept between runs'),
    socket: z.string().optional().describe('The control socket. Default: one that `belay ctl` finds by itself'),
  });
}

export type LaunchConfig = z.output<ReturnType<typeof launchSchema>>;
