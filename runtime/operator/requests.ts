import { z } from 'zod';

const common = {
  who: z.string().min(1).max(200).describe('Who asks, for the log'),
  reason: z.string().max(1000).optional(),
};
const request = <Op extends string, Shape extends z.ZodRawShape>(op: Op, shape: Shape) =>
  z.strictObject({ op: z.literal(op), ...common, ...shape });
const role = z.enum(['policy', 'backup']).optional().describe('Which of the two it replaces; by default the policy');
const bundle = z
  .string()
  .min(1)
  .max(4096)
  .describe("A bundle's folder, or an ONNX file in place of the running policy's model");

/** Everything that an operator can ask of a run, whichever way it arrives. */
export const requestSchema = z.discriminatedUnion('op', [
  request('status', {}),
  request('arm', {}),
  request('pause', {}),
  request('stop', {}),
  request('estop', {}),
  request('clear', {}),
  request('set', { name: z.string().max(200), value: z.array(z.number()).max(1000) }),
  request('mark', { label: z.string().max(200).optional(), end: z.enum(['terminated', 'truncated']).optional() }),
  request('swap', { bundle, role, when: z.enum(['now', 'episode-end']).optional(), force: z.boolean().optional() }),
  request('gate', { bundle, role }),
  request('shadow', { bundle: bundle.optional() }),
  request('rollback', {}),
]);

export type Request = z.output<typeof requestSchema>;
export type RequestOf<Op extends Request['op']> = Extract<Request, { op: Op }>;
