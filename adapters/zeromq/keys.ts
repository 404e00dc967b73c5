/** CURVE keys, in the certificate files that CZMQ and pyzmq use. No message here ever quotes a key. */
import { existsSync, mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { curveKeyPair } from 'zeromq';
import { InputError, messageOf } from '../../input/errors.js';
import type { Logger } from '../types.js';

export type Side = 'belay' | 'robot';

/** One side's own pair and the public key of the other side, all in Z85. */
export interface Keys {
  publicKey: string;
  secretKey: string;
  peerKey: string;
}

const Z85 = '0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#';
const MAX_CERTIFICATE_BYTES = 1 << 16;
const fix = 'Make keys with `belay keygen FOLDER` and copy them unchanged';

/** The 32 bytes of a key (ZeroMQ RFC 32), or undefined if it is not one. */
export function keyBytes(key: string): Buffer | undefined {
  if (key.length !== 40) return undefined;
  const bytes = Buffer.alloc(32);
  for (let word = 0; word < 8; word++) {
    const digits = Array.from(key.slice(5 * word, 5 * word + 5), (character) => Z85.indexOf(character));
    const value = digits.reduce((sum, digit) => 85 * sum + digit, 0);
    if (digits.includes(-1) || value >= 2 ** 32) return undefined;
    bytes.writeUInt32BE(value, 4 * word);
  }
  return bytes;
}

function readKey(file: string, kind: 'public' | 'secret'): string {
  const stats = existsSync(file) ? statSync(file) : undefined;
  if (!stats?.isFile() || stats.size > MAX_CERTIFICATE_BYTES) throw new InputError('no such key file', { file, fix });
  let text: string;
  try {
    text = readFileSync(file, 'latin1');
  } catch (error) {
    throw new InputError(messageOf(error), { file });
  }
  const key = new RegExp(`^[ \\t]*${kind}-key *= *["'](.{40})["']`, 'm').exec(text)?.[1];
  if (key === undefined || !keyBytes(key)) throw new InputError(`holds no valid ${kind}-key`, { file, fix });
  return key;
}

export function readKeys(folder: string, side: Side, log: Logger): Keys {
  const own = join(folder, `${side}.key_secret`);
  const keys = {
    secretKey: readKey(own, 'secret'),
    publicKey: readKey(own, 'public'),
    peerKey: readKey(join(folder, side === 'belay' ? 'robot.key' : 'belay.key'), 'public'),
  };
  if (process.platform !== 'win32' && statSync(own).mode & 0o077) {
    log.warn(`Other users can read ${own}. Run chmod 600 on it`);
  }
  return keys;
}

/** Writes a new pair for each side and returns the four paths. Existing keys are never replaced. */
export function writeKeys(folder: string): string[] {
  const files = ['belay', 'robot'].flatMap((side) => {
    const { publicKey, secretKey } = curveKeyPair();
    const open = `metadata\ncurve\n    public-key = "${publicKey}"\n`;
    return [
      { file: join(folder, `${side}.key`), text: open, mode: 0o644 },
      { file: join(folder, `${side}.key_secret`), text: `${open}    secret-key = "${secretKey}"\n`, mode: 0o600 },
    ];
  });
  const taken = files.find(({ file }) => existsSync(file));
  if (taken) throw new InputError('already exists', { file: taken.file, fix: 'Choose another folder, or remove it' });
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    for (const { file, text, mode } of files) writeFileSync(file, text, { mode, flag: 'wx' });
  } catch (error) {
    throw new InputError(messageOf(error), { file: folder, fix: 'Choose a folder that you can write to' });
  }
  return files.map(({ file }) => file);
}
