/** What the robot and the logs say after a campaign. */
import { DROOP, loadLog, MAX_STEP } from '../../wired-robot.js';

const zero = (values) => values.every((value) => value === 0);
const near = (a, b, most) => Math.abs(a - b) <= most + 1e-9;

/** When the robot came to rest, by a stop or by its own timeout; undefined while it moves. */
export function restedAt({ commands }, sinceMs, joints) {
  for (let i = commands.findLastIndex(({ atMs }) => atMs <= sinceMs); i < commands.length; i++) {
    const { atMs, validMs, values, stop } = commands[i];
    if (joints ? stop === 'hold' : zero(values)) return Math.max(atMs, sinceMs);
    if (atMs + validMs < (commands[i + 1]?.atMs ?? performance.now())) return Math.max(atMs + validMs, sinceMs);
  }
  return undefined;
}

/**
 * Judged from the commands that reached a robot with joints. A target is a jump unless it is within a step of the last
 * one, which the joint still followed or had not left, or of the joint itself. A held one creeps if it changes while
 * the joint has been at its target for a frame.
 */
export function auditJoints({ commands }) {
  const found = { jumps: 0, creeps: 0 };
  for (let n = 1; n < commands.length; n++) {
    const [before, now] = [commands[n - 1], commands[n]];
    const expired = now.atMs > before.atMs + before.validMs;
    const some = (test) => Number([0, 1].some(test));
    const stayed = (i) => near(now.positions[i], before.values[i] - DROOP, MAX_STEP);
    const fromTarget = (i) => (!expired || stayed(i)) && near(now.values[i], before.values[i], MAX_STEP);
    // The joint sags by 0.02 between the frame that Belay read and the command's arrival.
    const fromJoint = (i) => near(now.values[i], now.positions[i], MAX_STEP + 0.04);
    found.jumps += some((i) => !fromTarget(i) && !fromJoint(i));
    const settled = commands[n - 2]?.stop === 'hold' && before.stop === 'hold' && now.stop === 'hold' && !expired;
    found.creeps += some((i) => settled && now.values[i] !== before.values[i]);
  }
  return found;
}

/** What is wrong with one process's log, and how many steps it holds. */
export async function auditLog({ log, run }) {
  const { ticks, of } = await loadLog(log);
  const gaps = of('gap');
  const declared = (tick) => gaps.some((gap) => gap.tick === tick);
  const pairs = ticks
    .slice(1)
    .map((tick, i) => [ticks[i], tick])
    .filter(([a, b]) => a.outcome.validMs && b.outcome.validMs);
  const jumps = ([a, b]) =>
    b.input.tick === a.input.tick + 1 &&
    !zero(b.outcome.command) &&
    b.outcome.command.some((value, i) => !near(value, a.outcome.command[i], MAX_STEP));
  return {
    undeclared:
      ticks.filter(({ input }, i) => input.tick !== (ticks[i - 1]?.input.tick ?? -1) + 1 && !declared(input.tick))
        .length + Number(run.signal === 'SIGKILL' && gaps.length === 0),
    backwards: ticks.filter(
      ({ outcome }, i) =>
        outcome.timeMs < ticks[i - 1]?.outcome.timeMs || outcome.timeMs > ticks[0].outcome.timeMs + 3.6e6,
    ).length,
    jumps: pairs.filter(jumps).length,
    steps: ticks.filter(({ input, outcome }) => outcome.inEpisode && !input.end).length,
  };
}
