/** The ticks of an episode: the policy's steps, or the operator's in its place. Each is true if it ended the tick. */
import { STOPPED, TERMINATED } from '../task.js';
import { awaitsChunk, SOURCES } from '../tick.js';
import type { Context } from './context.js';

export function step(context: Context): boolean {
  const { machine, frames, bounds, stops, record, parts } = context;
  const { task, adapter, maxSteps } = parts;
  const { input, outcome } = record.tick;
  stops.lift(true);
  bounds.look(input, true);
  // No policy acts twice on one frame.
  if (!frames.fresh) return bounds.broken === undefined ? context.repeat() : breakBound(context, bounds.broken);
  if (!task.open) beginEpisode(context, false);
  if (task.totalSteps >= maxSteps) task.requestedEnd ||= STOPPED;
  const end = task.endAt(adapter.frame, input);
  if (Number.isNaN(end)) return context.fault('task.terminateWhen came out as NaN');
  if (!end && bounds.broken !== undefined) return breakBound(context, bounds.broken);

  input.end = end;
  input.rampTicks = context.rampTicks;
  outcome.inEpisode = 1;
  record.enterTask();
  if (end) return endEpisode(context, end);
  return machine.state === 'takeover' ? operatorStep(context) : policyStep(context);
}

/** A robot that `carriesOn` is still moving, so its policies keep their past. */
function beginEpisode({ decisions, parts }: Context, carriesOn: boolean): void {
  parts.task.begin(carriesOn);
  decisions.deficit = 0;
  decisions.restart ||= !carriesOn;
}

function breakBound(context: Context, reason: string): false {
  context.fault(reason);
  context.stops.endBackup();
  return false;
}

/** False if the controller's failure has become a fault. */
function decide(context: Context): boolean {
  const { decisions, record, parts } = context;
  if (decisions.decide(record.tick, record.startMs) || decisions.failure === undefined) return true;
  // The decision stays in the log as evidence, but it is not a step that anyone should learn from.
  record.tick.outcome.inEpisode = 0;
  record.tick.outcome.reason.set(decisions.failure);
  return parts.observer.rollBack(decisions.failure) || context.fault(decisions.failure);
}

function policyStep(context: Context): boolean {
  const { decisions, standby, record, parts } = context;
  const { input, decision, outcome } = record.tick;
  if (!decide(context)) return false;
  parts.task.rewardPending = true;
  if (!outcome.decided || decisions.failure !== undefined) return stepWithoutPolicy(context);
  const source = SOURCES[decision.source];
  const { gains, backupGains } = decisions.controller.deployment;
  context.drive(decision.command, source, source === 'backup' ? backupGains : gains);
  // The ramp is meant for the policy's first actions.
  if (awaitsChunk(decision)) context.beginRamp(input.rampTicks);
  standby?.follow(input);
  return true;
}

/** The policy is late, or is being rolled back: the last command briefly, then the backup, then the safe action. */
function stepWithoutPolicy(context: Context): true {
  const { decisions, standby, record, next, parts } = context;
  const { input } = record.tick;
  const late = decisions.failure === undefined;
  if (late && decisions.misses <= parts.timing.maxRepeats) {
    context.repeat();
    standby?.follow(input);
    return true;
  }
  const command = standby?.decide(input, true);
  if (command) return context.drive(command, 'backup', decisions.controller.deployment.backupGains);
  parts.limits.safeCommand(next, input.previousCommand, false);
  return context.send(next, 'safe', undefined);
}

/** The controller is only asked to observe, and to express the command as an action. The operator does not need it. */
function operatorStep(context: Context): boolean {
  const { switches, decisions, standby, record, next, parts } = context;
  const { input, outcome } = record.tick;
  const problem = switches.command(next, input, input.rampTicks);
  if (problem !== undefined) {
    outcome.inEpisode = 0;
    return context.fault(problem);
  }
  input.takeover = 1;
  input.operatorCommand.set(next);
  if (!decide(context)) return false;
  // A controller that missed this step would go on with the actions that it had queued before it.
  decisions.restart ||= !outcome.decided && decisions.controller.deployment.chunks !== undefined;
  parts.task.rewardPending = true;
  context.drive(next, 'operator', decisions.controller.deployment.gains);
  standby?.follow(input);
  return true;
}

/** The last frame is observed and recorded. It is the next episode's first too, on a robot that simply carries on. */
function endEpisode(context: Context, end: number): false {
  const { machine, bounds, decisions, record, parts } = context;
  const { task, adapter, observer } = parts;
  const { resettable } = adapter.robot;
  decide(context);
  context.finish('none');
  record.clearStep();
  context.needsReset = resettable;
  if (bounds.broken !== undefined && !resettable) breakBound(context, bounds.broken);
  observer.episode(task.finish(end, decisions.deficit));
  if (end === STOPPED) context.ending = true;
  if (context.ending) machine.raise('end', 'the run has ended');
  else if (resettable) machine.raise('reset');
  else if (end === TERMINATED) machine.raise('pause', 'the episode terminated, and this robot cannot reset itself');
  else if (adapter.frame.truncated) machine.raise('pause', 'the robot ended the episode, and cannot reset itself');
  else if (machine.mode === 'running') beginEpisode(context, true);
  return false;
}
