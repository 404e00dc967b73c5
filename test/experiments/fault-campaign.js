import { setTimeout as sleep } from 'node:timers/promises';
import { drawIndex, seededRandom } from '../../dist/policies/random.js';
import { until } from '../support.js';
import { loadLog, MAX_STEP } from '../wired-robot.js';
import { KINDS } from './faults/kinds.js';
import { openRange } from './faults/range.js';

const still = ({ values }) => values.every((value) => value === 0);

/** When the robot came to rest, by a zero command or by its own deadman; undefined while it moves. */
function restedAt({ commands }, sinceMs) {
  for (let i = commands.findLastIndex(({ atMs }) => atMs <= sinceMs); i < commands.length; i++) {
    const expiresMs = commands[i].atMs + commands[i].validMs;
    if (still(commands[i])) return Math.max(commands[i].atMs, sinceMs);
    if (expiresMs < (commands[i + 1]?.atMs ?? performance.now())) return Math.max(expiresMs, sinceMs);
  }
  return undefined;
}

/** What is wrong with one process's log, and what it says was spent. */
async function audit({ log, run }) {
  const { ticks, of } = await loadLog(log);
  const gaps = of('gap');
  const declared = (tick) => gaps.some((gap) => gap.tick === tick);
  const pairs = ticks
    .slice(1)
    .map((tick, i) => [ticks[i], tick])
    .filter(([a, b]) => a.outcome.validMs && b.outcome.validMs);
  const jumps = ([a, b]) =>
    b.input.tick === a.input.tick + 1 &&
    !still({ values: b.outcome.command }) &&
    b.outcome.command.some((value, i) => Math.abs(value - a.outcome.command[i]) > MAX_STEP + 1e-9);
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

export default async function faultCampaign({ small }) {
  const names = Object.keys(KINDS);
  const random = seededRandom(9);
  const drawn = () =>
    names[
      drawIndex(
        names.map((name) => KINDS[name].weight),
        random,
      )
    ];
  const plan = small ? names : [...names, ...Array.from({ length: 1000 }, drawn)];
  // The stated times assume that the system runs a thread when it is due. CI shares its machine, so it allows for more.
  const allowanceMs = small ? 2000 : 30;
  const times = Object.fromEntries(names.map((name) => [name, []]));
  const range = await openRange();
  try {
    for (const name of plan) {
      const { before, inject, safeMs, onsetMs } = KINDS[name];
      const status = await range.recover();
      await before?.(range, random, status);
      await sleep(random() * 20);
      const sinceMs = performance.now();
      const end = inject(range, random);
      const restMs = safeMs
        ? await until(() => restedAt(range.robot, sinceMs), `rest after ${name}`)
        : await sleep(20 + 50 * random(), sinceMs);
      times[name].push(restMs - Math.max(sinceMs, onsetMs?.(range) ?? sinceMs));
      await end();
    }
    await range.recover();
  } finally {
    await range.close();
  }

  const { lives, robot } = range;
  const audits = [];
  for (const life of lives) audits.push(await audit(life));
  const total = (key) => audits.reduce((sum, each) => sum + each[key], 0);
  const forgotten = lives
    .slice(1)
    .filter(
      ({ firstSpent }, i) => firstSpent < Math.max(lives[i].lastSpent, lives[i].firstSpent + audits[i].steps),
    ).length;
  const outside = robot.commands.filter(({ values }) => !values.every((value) => Math.abs(value) <= 1)).length;
  const lateOf = (name) => times[name].filter((ms) => ms > (KINDS[name].safeMs ?? Infinity) + allowanceMs).length;
  const late = names.reduce((sum, name) => sum + lateOf(name), 0);
  const stopping = names.reduce((sum, name) => sum + (KINDS[name].safeMs ? times[name].length : 0), 0);
  const row = (name) => {
    const sorted = times[name].toSorted((a, b) => a - b);
    return KINDS[name].safeMs
      ? [
          name,
          sorted.length,
          KINDS[name].safeMs,
          ...[sorted[sorted.length >> 1], sorted.at(-1)].map(Math.round),
          lateOf(name),
        ]
      : [name, sorted.length, 'need not stop', '', '', ''];
  };
  return {
    title: 'Fault campaign',
    method: `${plan.length} seeded faults, one after another, against \`belay run\` with default time limits, driving a robot at 50 Hz over ZeroMQ. After each, a script clears and arms as an operator would, and starts Belay again if it has ended. The robot times how long it takes to come to rest, by a zero command or by a command's expiry; ${allowanceMs} ms are allowed on top of the stated time for the system's scheduling and the extra hop through which frames are tampered with. Disk faults are injected into the recorder's writes, and its death is timed from the write at which it dies. The clock jump goes into the date that the process sees.`,
    tables: [
      {
        caption: 'Time to rest, ms',
        columns: ['Fault', 'Injected', 'Stated', 'Median', 'Longest', 'Late'],
        rows: names.map(row),
      },
    ],
    checks: [
      {
        claim: 'No command is out of range or not finite',
        measured: `${outside} of ${robot.commands.length}`,
        holds: outside === 0,
      },
      {
        claim: 'No command but a stop exceeds the rate of change',
        measured: total('jumps'),
        holds: total('jumps') === 0,
      },
      {
        claim: 'The robot is at rest within the stated time',
        measured: `${late} late of ${stopping}`,
        holds: late === 0,
      },
      {
        claim: 'No restart forgets spent budget',
        measured: `${forgotten} of ${lives.length - 1}`,
        holds: forgotten === 0,
      },
      {
        claim: 'Every log opens, with every gap declared',
        measured: `${total('undeclared')} undeclared in ${lives.length} logs`,
        holds: total('undeclared') === 0,
      },
      {
        claim: "The log's time never jumps with the wall clock",
        measured: total('backwards'),
        holds: total('backwards') === 0,
      },
    ],
  };
}
