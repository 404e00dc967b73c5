/** The first half of a tick: takes in the frame, and finds every reason not to go on. */
import type { RuleInput } from '../../policies/rule.js';
import type { Context } from './context.js';

/** A simulator that is about to be reset may lie anywhere. */
function awaitsReset({ parts, needsReset, frames }: Context): boolean {
  const { simulated, resettable } = parts.world.robot;
  return frames.resetting || (simulated && resettable && (needsReset || parts.task.requestedEnd !== 0));
}

/** Reads the frame into the record, pays for the step that led to it, and faults if need be. True if it is trusted. */
export function watch(context: Context): boolean {
  const { machine, frames, output, stops, record, parts } = context;
  const { adapter, task, setpoints, observer } = parts;
  const { input } = record.tick;
  const nowMs = performance.now();
  const fresh = frames.poll();
  const problem = frames.problem(nowMs);
  const trusted = problem === undefined;
  record.enterFrame(adapter.frame, frames.ageMs(nowMs));

  let cause = problem ?? observer.trouble();
  const idleMs = nowMs - output.sentMs;
  const stalled = context.stalled(nowMs);
  if (stalled) {
    cause = `the loop stalled for ${Math.round(idleMs)} ms, so the robot's last command expired`;
    output.dropCommand();
  }
  if (trusted && fresh) {
    output.observe(input.values);
    setpoints.follow(input.values);
  }
  setpoints.expire(nowMs, (name) => observer.warn(`the setpoint "${name}" has expired`));
  input.commands.set(setpoints.values);
  if (machine.row.sends === 'nothing') output.startFrom(input.values);
  input.previousCommand.set(output.command.values);
  if (task.rewardPending && !trusted) task.settleUnseen();
  else if (task.rewardPending && fresh) cause = task.settle(input) ?? cause;

  if (machine.row.sends === 'nothing') return trusted;
  if (cause !== undefined) machine.raise('fault', cause);
  if (stalled || frames.lost) stops.breakOff();
  else if (!trusted) stops.halt();
  else if (!awaitsReset(context)) watchBounds(context, input);
  return trusted;
}

function watchBounds({ machine, bounds, stops, parts }: Context, input: RuleInput): void {
  const { state, row } = machine;
  // An episode's step looks for itself, once it knows whether this frame ends the episode.
  if (state === 'running' || state === 'takeover') return;
  bounds.look(input, stops.byBackup);
  if (bounds.broken === undefined) return;
  if (state === 'recovery') {
    if (bounds.newlyBroken === undefined) return;
    parts.observer.warn(`the takeover has ended: ${bounds.newlyBroken}`);
  }
  machine.raise('fault', bounds.broken);
  // A stop may lead away from the bound that caused it, but does not go on into another.
  if (row.sends === 'stop' && bounds.newlyBroken !== undefined) stops.halt();
  else stops.endBackup();
}

/** What remains of the cause of any fault, judged on the newest frame. */
export function causeOfFault(context: Context, policyActs: boolean): string | undefined {
  const { frames, decisions, standby, parts } = context;
  frames.poll();
  return (
    frames.problem(performance.now()) ??
    parts.observer.trouble() ??
    decisions.controller.failure ??
    standby?.link.failure ??
    (awaitsReset(context) ? undefined : parts.limits.state.explain(newestInput(context), policyActs))
  );
}

/** Why a policy, or the start sequence before it, cannot have the robot now. */
export function obstacleToArming(context: Context): string | undefined {
  const { startSequence, stops, switches, output, needsReset, parts } = context;
  const direct = startSequence.isEmpty || stops.byBackup;
  const cause = causeOfFault(context, direct);
  if (cause !== undefined) return cause;
  if (switches.holdToRun(newestInput(context)) === false) return 'the hold-to-run switch is not held';
  const outside = direct && !needsReset && parts.limits.outOfReach(output.startFor(parts.adapter.frame.values));
  return outside ? `${outside}. Move it inside, or add a start sequence` : undefined;
}

/** The newest frame, with the command that the robot would start from. */
function newestInput({ parts, output }: Context): RuleInput {
  const { values } = parts.adapter.frame;
  return { values, commands: parts.setpoints.values, previousCommand: output.startFor(values) };
}
