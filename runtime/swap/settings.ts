import { z } from 'zod';
import { probationSchema } from './probation.js';

export const swapSchema = z.strictObject({
  when: z.enum(['now', 'episode-end']).default('now').describe('When a swap changes over, unless it says otherwise'),
  rampS: z
    .number()
    .positive()
    .max(60)
    .default(0.2)
    .describe('After a swap a command needs this long to cross its range'),
  probation: z.union([z.literal(false), probationSchema]).prefault({}),
});

export type SwapConfig = z.output<typeof swapSchema>;
