import type { AdapterDefinition } from '../types.js';
import { ros2Schema } from './settings.js';

export const ros2: AdapterDefinition<typeof ros2Schema> = {
  schema: ros2Schema,
  open: async (settings, context) => (await import('./client.js')).connect(settings, context),
  serve: async (settings, robot, context) => (await import('./server.js')).serve(settings, robot, context),
};
