import { round } from '../experiments/harness.js';
import { start } from '../support.js';
import { fixture } from './fixture.js';

export default async function kilohertz({ small, set }) {
  const seconds = small ? 10 : 60;
  const file = (await fixture()).launch({ rateHz: 1000, console: false });
  const measure = async (...args) => {
    const { code, stdout, stderr } = await start(process.execPath, ['test/bench/metronome.js', seconds, ...args]).done;
    if (code !== 0 || !JSON.parse(stdout).ok) throw new Error(`The run at 1 kHz failed: ${stdout}${stderr}`);
    return JSON.parse(stdout);
  };
  const [belay, empty] = await Promise.all([measure(file, ...set.filter((arg) => arg !== '--set')), measure()]);
  const points = 100 * (belay.lateShare - empty.lateShare);
  const row = (name, { lateShare, driftUs, misses, longestGcUs = '' }) => [
    name,
    `${round(100 * lateShare)}%`,
    Math.round(driftUs),
    misses,
    longestGcUs,
  ];
  return {
    title: '1 kHz',
    method: `Belay and an empty loop on the same clock, in two processes at the same time, for ${seconds} s. A millisecond is late if no tick began in its first half. Drift is the change in the ticks' median offset from a fixed grid, between the first and the last two seconds.`,
    tables: [
      {
        caption: 'Keeping time',
        columns: ['Loop', 'Late', 'Drift, µs', 'Missed deadlines', 'Longest GC pause, µs'],
        rows: [row('Belay', belay), row('Empty', empty)],
      },
    ],
    checks: [
      {
        claim: 'No drift: under a twentieth of a period',
        measured: `${Math.round(belay.driftUs)} µs`,
        holds: Math.abs(belay.driftUs) < 50,
      },
      {
        claim: 'Late ticks at most 0.1 points above the empty loop',
        measured: `${round(points)} points`,
        holds: points <= 0.1,
      },
    ],
  };
}
