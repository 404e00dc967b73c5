/** A plugin whose shield blocks the policy's thread for as long as the experiment says. */
import { getEnvironmentData, isMainThread, setEnvironmentData } from 'node:worker_threads';
import { z } from 'zod';

if (isMainThread && !getEnvironmentData('hang')) setEnvironmentData('hang', new SharedArrayBuffer(4));
const hung = new Int32Array(getEnvironmentData('hang'));

export const isHung = () => Atomics.load(hung, 0) === 1;

export function setHung(value) {
  Atomics.store(hung, 0, Number(value));
  Atomics.notify(hung, 0);
}

function judge() {
  Atomics.wait(hung, 0, 1);
  return { kind: 'admitted' };
}

export const shields = [{ name: 'hang', schema: z.strictObject({}), create: () => ({ judge }) }];
