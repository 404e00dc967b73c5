import { z } from 'zod';

export const zeromqSchema = z
  .strictObject({
    type: z.literal('zeromq').describe("A robot that speaks Belay's protocol over one socket"),
    endpoint: z
      .string()
      .default('tcp://127.0.0.1:5555')
      .describe('Where the robot listens: tcp://HOST:PORT, ipc://PATH or ipc://@NAME'),
    encoding: z.enum(['binary', 'json']).default('binary').describe('How frames and commands are written'),
    keys: z.string().min(1).optional().describe('The folder of CURVE keys that `belay keygen` made'),
    insecure: z
      .boolean()
      .default(false)
      .describe('Allow an endpoint beyond this host without keys. Anyone on the network can then drive the robot'),
    libzmq: z.boolean().default(false).describe('Has no effect: the connection is always made by libzmq'),
    connectTimeoutMs: z
      .number()
      .min(1)
      .max(86_400_000)
      .default(30_000)
      .describe('How long to wait at the start for the robot and its first frame'),
    maxDelayMs: z
      .number()
      .positive()
      .default(100)
      .describe('In real time, a frame that took this much longer to arrive than the quickest one is dropped'),
    maxMessageBytes: z
      .int()
      .min(1024)
      .max(2 ** 28)
      .default(2 ** 23)
      .describe('A larger message is dropped. One of twice this size cuts the connection before it is stored'),
  })
  .describe("A robot that speaks Belay's ZeroMQ protocol");

export type ZeromqSettings = z.output<typeof zeromqSchema>;
