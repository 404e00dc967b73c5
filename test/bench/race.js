import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '../support.js';
import { MODEL, percentile } from './fixture.js';
import { go1ByHand } from './go1-by-hand.js';
import { takeTurns, timingRobot } from './timing-robot.js';

/** Throws unless a controller's commands are the policy's, so that all are timed on the same work. */
async function checkCommands({ robot: { action }, recent }, { child, stderr }) {
  const act = await go1ByHand(MODEL);
  const clip = (value, i) => Math.min(Math.max(value, action.low[i]), action.high[i]);
  let right = 0;
  for (const [i, { values, command }] of [...recent].slice(1).entries()) {
    const signals = [0, 3, 6, 10, 22].map((from, at, all) => values.subarray(from, all[at + 1] ?? 34));
    const expected = await act(...signals, recent[i].command);
    right += Number(
      command.every((value, joint) => Math.abs(clip(value, joint) - clip(expected[joint], joint)) < 1e-3),
    );
  }
  // A late answer is matched with the wrong frame, so not all can agree.
  if (right < recent.length / 2)
    throw new Error(`Only ${right} of ${recent.length} commands of ${child.spawnargs.join(' ')} are right.\n${stderr}`);
}

/**
 * Runs controllers side by side, each `{adapter, start}` against a robot of its own, and gives each one's latency.
 */
export async function race(walk, entrants, seconds) {
  const robots = [];
  for (const { adapter } of entrants) robots.push(await timingRobot(walk, adapter));
  const stop = takeTurns(robots);
  const runs = entrants.map(({ start }) => start());
  try {
    await until(
      () => {
        const dead = runs.find(({ child }) => child.exitCode !== null);
        if (dead) throw new Error(`${dead.child.spawnargs.join(' ')} ended:\n${dead.stderr}`);
        return robots.every(({ samplesUs, firstCommandMs }) => firstCommandMs && samplesUs.length > 0);
      },
      'a command from each controller',
      90_000,
    );
    await sleep(5000);
    for (const robot of robots) robot.samplesUs = [];
    await sleep(seconds * 1000);
    const samples = robots.map(({ samplesUs }) => [...samplesUs]);
    const answers = robots.map(({ robot, recent }) => ({ robot, recent: [...recent] }));
    for (const [i, robot] of answers.entries()) await checkCommands(robot, runs[i]);
    return samples.map((us, i) => ({
      frames: us.length,
      p50: Math.round(percentile(us, 0.5)),
      p99: Math.round(percentile(us, 0.99)),
      run: runs[i],
    }));
  } finally {
    for (const { child } of runs) child.kill('SIGTERM');
    await Promise.race([Promise.all(runs.map(({ done }) => done)), sleep(5000)]);
    for (const { child } of runs) child.kill('SIGKILL');
    stop();
    for (const robot of robots) await robot.close();
  }
}

export const ratio = (a, b) => `${(a / b).toFixed(2)}x`;
