/** A plugin whose shield wrecks the controller's thread when the robot's first value tells it to. */
import { z } from 'zod';

export const SABOTAGE = { throws: -1, dies: -2, hangs: -3 };

function judge(_candidate, { input }) {
  if (input.values[0] === SABOTAGE.throws) throw new Error('sabotage');
  if (input.values[0] === SABOTAGE.dies) process.exit(3);
  if (input.values[0] === SABOTAGE.hangs) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
  return { kind: 'admitted' };
}

export const shields = [{ name: 'saboteur', schema: z.strictObject({}), create: () => ({ judge }) }];
