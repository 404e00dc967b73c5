/** The ticks of a stop. Each function is true if it ended the tick. */
import type { Context } from './context.js';

/** The backup's command, or briefly the last one. If it has failed, that is a fault and the next stop takes over. */
export function sendBackup(context: Context): boolean {
  const { standby, stops, frames, machine, decisions, record, parts } = context;
  const { input } = record.tick;
  context.atRest = false;
  if (!frames.fresh) return context.repeat('backup');
  record.enterTask();
  input.rampTicks = context.rampTicks;
  const command = standby?.decide(input, false);
  if (command) return context.drive(command, 'backup', decisions.controller.deployment.backupGains, 'backup');
  if (standby && standby.failure === undefined && standby.misses < parts.timing.maxMisses)
    return context.repeat('backup');

  const reason = `the backup failed: ${standby?.failure ?? 'it missed its deadlines'}`;
  if (!machine.raise('fault', reason)) parts.observer.warn(reason);
  stops.endBackup();
  return false;
}

export function sendStop(context: Context, trusted: boolean, mayMove: boolean): true {
  const { machine, stops, frames, output, record, next, parts } = context;
  const { limits } = parts;
  const { input } = record.tick;
  if (machine.row.sends === 'nothing') return context.finish('none');
  // The backup cannot outlast the run.
  if (context.ending) stops.endBackup();
  if (stops.byBackup && sendBackup(context)) return true;

  if (!output.following && stops.kind !== 'damp') {
    // After a break the joints are held where they are, once a frame says so and if that is within the range.
    if (limits.isMeasured) stops.halt();
    const known = !frames.resetting && (!limits.isMeasured || (trusted && frames.fresh));
    if (!known || limits.outOfReach(output.startFor(input.values)) !== undefined) {
      context.atRest = true;
      return context.finish('none');
    }
    output.anchor(input.values);
  }
  const { kind, gains } = stops;
  // A step without a new frame might be lost as the frame was, and the next would then be a jump.
  context.atRest = stops.next(next, output.command.values, machine.latched, mayMove && frames.fresh);
  context.send(next, 'safe', gains, kind);
  // Commands may be lost as frames are. If the link came back, an old target would reach a joint that has moved.
  if (frames.lost && limits.isMeasured) output.dropCommand();
  return true;
}
