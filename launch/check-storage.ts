/** What a run needs of the file system, checked without making a file. */
import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { InputError, messageOf, RunError } from '../input/errors.js';
import type { World } from '../policies/types.js';
import { BudgetStore } from '../runtime/budget-store.js';
import { checkSocketPath, isListening } from '../runtime/private-socket.js';
import { DiskRoom } from '../runtime/recorder/disk-room.js';
import { tickBytesOf } from '../runtime/recorder/recorder.js';
import type { Launch } from './launch-file.js';

/** The folder, or the one in which a run would make it. Throws unless that can be written. */
function writable(folder: string, field: string, makesIt = true): string {
  if (makesIt && !existsSync(folder)) return writable(dirname(folder), field);
  try {
    if (!statSync(folder).isDirectory()) throw new Error('it is not a folder');
    accessSync(folder, constants.W_OK | constants.X_OK);
    return folder;
  } catch (error) {
    throw new InputError(`cannot write in ${folder}: ${messageOf(error)}`, { field, fix: 'Choose another folder' });
  }
}

/** Throws what `run` would. Returns warnings for what only another run is in the way of. */
export async function checkStorage({ config, stateDir }: Launch, world: World): Promise<string[]> {
  const { recording, socket } = config;
  tickBytesOf(world);
  const dir = writable(recording.dir, 'recording.dir');
  const { alarm } = new DiskRoom(dir === recording.dir ? recording : { ...recording, dir, quotaMb: undefined });
  if (alarm) throw new RunError(`Cannot record: ${alarm}`);
  writable(stateDir, config.stateDir === undefined ? 'recording.dir' : 'stateDir');
  BudgetStore.read(stateDir);
  if (socket) writable(dirname(socket), 'socket', false);
  const persistent = config.stateDir !== undefined || !world.robot.simulated;
  return [
    persistent && BudgetStore.isInUse(stateDir) && `is spending the budgets in ${stateDir}`,
    socket && checkSocketPath(socket) && (await isListening(socket)) && `is listening on ${socket}`,
  ].flatMap((what) => (what ? `a run will be refused while another Belay ${what}` : []));
}
