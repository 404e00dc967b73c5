import { z } from 'zod';

const hostName = z.string().regex(/^[\w.:-]+$/, 'expected a host name or an IP address, without a scheme or brackets');

/** A launch file's `console` section. */
export const consoleSchema = z.strictObject({
  host: hostName.default('127.0.0.1').describe('The address to listen on. Any but loopback should come with tls'),
  port: z.int().min(0).max(65_535).default(0).describe('0 picks a free one'),
  names: z.array(hostName).default([]).describe('More host names under which browsers may reach it'),
  bundles: z
    .array(z.string().min(1))
    .default([])
    .describe('The only bundles that it may gate, shadow or swap to. Each is a bundle or a folder of bundles'),
  metrics: z.boolean().default(true).describe('Serve /metrics, which needs no token'),
  tls: z
    .strictObject({ certFile: z.string().min(1), keyFile: z.string().min(1) })
    .optional()
    .describe('Serve HTTPS with this PEM certificate and key'),
});

export type ConsoleSettings = z.output<typeof consoleSchema>;
export type ConsoleOptions = z.input<typeof consoleSchema>;
