import { setTimeout as sleep } from 'node:timers/promises';
import { drawIndex, seededRandom } from '../../dist/policies/random.js';
import { until } from '../support.js';
import { auditJoints, auditLog, restedAt } from './faults/audit.js';
import { KINDS } from './faults/kinds.js';
import { openRange } from './faults/range.js';

const NAMES = Object.keys(KINDS);
const DRAWN = 500;
const SETUPS = [
  { label: 'velocities, timer', clock: 'realtime', joints: false, inCi: true },
  { label: 'velocities, frame clock', clock: 'frame', joints: false },
  { label: 'positions, timer', clock: 'realtime', joints: true },
  { label: 'positions, frame clock', clock: 'frame', joints: true, inCi: true },
];
const sum = (values) => values.reduce((total, value) => total + value, 0);

/** Each kind of fault once, then `drawn` more, against one robot and clock. */
async function campaign(setup, drawn, random) {
  const weights = NAMES.map((name) => KINDS[name].weight);
  const plan = [...NAMES, ...Array.from({ length: drawn }, () => NAMES[drawIndex(weights, random)])];
  const times = Object.fromEntries(NAMES.map((name) => [name, []]));
  const range = await openRange(setup);
  try {
    for (const name of plan) {
      const { before, inject, safeMs, onsetMs } = KINDS[name];
      const status = await range.recover();
      await before?.(range, random, status);
      await sleep(random() * 20);
      const sinceMs = performance.now();
      const end = inject(range, random);
      const restMs = safeMs
        ? await until(() => restedAt(range.robot, sinceMs, setup.joints), `rest after ${name}`)
        : await sleep(20 + 50 * random(), sinceMs);
      // A robot that was already at rest may not have waited for a fault that strikes later.
      const struckMs = onsetMs ? await until(() => onsetMs(range, sinceMs), `${name} to strike`) : sinceMs;
      times[name].push(Math.max(0, restMs - struckMs));
      await end();
    }
    await range.recover();
  } finally {
    await range.close();
  }

  const { lives, robot } = range;
  const audits = [];
  for (const life of lives) audits.push(await auditLog(life));
  const total = (key) => sum(audits.map((each) => each[key]));
  const forgot = ({ firstSpent }, i) =>
    firstSpent < Math.max(lives[i].lastSpent, lives[i].firstSpent + audits[i].steps);
  return {
    times,
    commands: robot.commands.length,
    outside: robot.commands.filter(({ values }) => !values.every((value) => Math.abs(value) <= 1)).length,
    ...(setup.joints ? auditJoints(robot) : { jumps: total('jumps'), creeps: 0 }),
    logs: lives.length,
    forgotten: lives.slice(1).filter(forgot).length,
    undeclared: total('undeclared'),
    backwards: total('backwards'),
  };
}

export default async function faultCampaign({ small }) {
  const setups = SETUPS.filter(({ inCi }) => inCi || !small);
  const drawn = small ? 0 : DRAWN;
  // The stated times assume that the system runs a thread when it is due. CI shares its machine, so it allows for more.
  const allowanceMs = small ? 2000 : 30;
  const results = [];
  for (const [index, setup] of setups.entries()) results.push(await campaign(setup, drawn, seededRandom(9 + index)));

  const total = (key) => sum(results.map((result) => result[key]));
  const timesOf = (name) => results.flatMap(({ times }) => times[name]);
  const stopping = NAMES.filter((name) => KINDS[name].safeMs);
  const lateOf = (name) => timesOf(name).filter((ms) => ms > KINDS[name].safeMs + allowanceMs).length;
  const late = sum(stopping.map(lateOf));
  const spread = (times) => {
    const sorted = times.toSorted((a, b) => a - b);
    return `${Math.round(sorted[sorted.length >> 1])} / ${Math.round(sorted.at(-1))}`;
  };
  const row = (name) => {
    const { safeMs } = KINDS[name];
    const figures = results.map(({ times }) => (safeMs ? spread(times[name]) : ''));
    return [name, timesOf(name).length, safeMs ?? 'need not stop', ...figures, safeMs ? lateOf(name) : ''];
  };
  const none = (claim, key, outOf = '') => ({ claim, measured: `${total(key)}${outOf}`, holds: total(key) === 0 });
  return {
    title: 'Fault campaign',
    method: `Seeded faults, one after another, against \`belay run\` with default time limits, driving a robot at 50 Hz over ZeroMQ: ${NAMES.length + drawn} for each kind of actuator on each clock. Velocities stop by \`zero\`. Positions stop by \`hold\`; those joints sit a little under their targets, and sag without a command. After each fault a script clears and arms as an operator would, and starts Belay again if it has ended. The robot times how long it takes to come to rest, by a stop or by a command's expiry; ${allowanceMs} ms are allowed on top of the stated time for the system's scheduling and the extra hop through which frames are tampered with. Disk faults are injected into the recorder's writes, and its death is timed from the write at which it dies. The clock jump goes into the date that the process sees.`,
    tables: [
      {
        caption: 'Time to rest in ms, median / longest',
        columns: ['Fault', 'Injected', 'Stated', ...setups.map(({ label }) => label), 'Late'],
        rows: NAMES.map(row),
      },
    ],
    checks: [
      none('No command is out of range or not finite', 'outside', ` of ${total('commands')}`),
      none('No command jumps, but for a velocity to zero', 'jumps'),
      none('No held target creeps', 'creeps'),
      {
        claim: 'The robot is at rest within the stated time',
        measured: `${late} late of ${sum(stopping.map((name) => timesOf(name).length))}`,
        holds: late === 0,
      },
      none('No restart forgets spent budget', 'forgotten', ` of ${total('logs') - results.length}`),
      none('Every log opens, with every gap declared', 'undeclared', ` undeclared in ${total('logs')} logs`),
      none("The log's time never jumps with the wall clock", 'backwards'),
    ],
  };
}
