/** The supervisor's keys of a launch file. */
import { z } from 'zod';
import { byActuator, safeActions } from '../../shields/limits-schema.js';

const stop = z.union([z.enum(['backup', 'damp', 'hold', 'zero']), safeActions[1]]);
const gain = byActuator(z.number().min(0));
const timeS = z.number().positive().max(600).describe('How long this step takes, unless the rate limit needs longer');

const poseStep = z.strictObject({
  pose: byActuator(z.number()).describe('The position targets at the end of this step'),
  timeS,
  kp: gain.optional().describe("Stiffness in this step. Default: the policy's"),
  kd: gain.optional().describe("Damping in this step. Default: the policy's"),
});
const backupStep = z.strictObject({
  backup: z.literal(true).describe('The backup policy acts in this step, to bring the robot to a standstill'),
  timeS,
});

export const supervisorShape = {
  commandRateHz: z
    .number()
    .positive()
    .max(1000)
    .optional()
    .describe('Sends each command again between ticks, for a robot that wants them faster than rateHz'),
  stops: z
    .strictObject({
      pause: stop.optional().describe('Default: limits.safeAction'),
      fault: stop.optional().describe('Default: limits.safeAction'),
      estop: stop.optional().describe('Default: limits.safeAction. A backup stop that cannot go on falls to this one'),
      kd: gain.optional().describe("The damping of a damp stop. Default: the policy's"),
    })
    .optional()
    .describe('What the robot gets in each kind of stop'),
  sequences: z
    .strictObject({
      start: z.array(poseStep).max(100).optional().describe('Poses that lead from rest to the policy, on each arm'),
      end: z
        .array(z.union([poseStep, backupStep]))
        .max(100)
        .optional()
        .describe('Steps that lead down to damping when the run ends'),
    })
    .optional(),
  takeover: z
    .strictObject({
      when: z.string().describe('A rule, such as a button. The operator drives while it is true'),
      command: z
        .union([z.string(), z.record(z.string(), z.string())])
        .describe("A signal with an element for each actuator, or a rule by actuator's name"),
    })
    .optional()
    .describe('Lets an operator drive, within the limits'),
  holdToRun: z.string().optional().describe('A rule, such as an enabling switch. The run pauses once it is false'),
};

export type SupervisorConfig = z.output<z.ZodObject<typeof supervisorShape>>;
export type StopConfig = z.output<typeof stop>;
export type StepConfig = z.output<typeof poseStep | typeof backupStep>;
