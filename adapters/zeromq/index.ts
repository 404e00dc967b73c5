import type { AdapterDefinition } from '../types.js';
import { zeromqSchema } from './settings.js';

export const zeromq: AdapterDefinition<typeof zeromqSchema> = {
  schema: zeromqSchema,
  open: async (settings, context) => (await import('./client.js')).connect(settings, context),
  serve: async (settings, robot, context) => (await import('./server.js')).serve(settings, robot, context),
};
