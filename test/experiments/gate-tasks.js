/** The gate on the tasks with a budget: with the simulator that made the logs, with one that is off, and with none. */
import { seededRandom } from '../../dist/policies/random.js';
import { CLEARLY, gateCase, SIMULATORS } from './gate-task-case.js';
import { mean, round } from './harness.js';
import { countWithInterval } from './stops/share.js';
import { TASKS } from './tasks/index.js';

const MODES = { alone: false, 'behind the shield': true };
export const SIZES = {
  full: {
    tasks: Object.keys(TASKS),
    modes: Object.keys(MODES),
    simulators: Object.keys(SIMULATORS),
    ...{ candidates: 20, groups: 4, logged: 40, fitSteps: 15_000, truthEpisodes: 200 },
  },
  small: {
    tasks: ['Crane'],
    modes: ['behind the shield'],
    simulators: ['Same'],
    ...{ candidates: 3, groups: 1, logged: 5, fitSteps: 1500, truthEpisodes: 10, simulatorEpisodes: 15 },
  },
};
/** Fewer cannot show whether nine in ten hold. */
const LEAST_BOUNDS = 10;

const accepted = ({ verdict }) => verdict === 'accept';
const bad = (rows) => rows.filter(({ worse, over }) => worse || over);
const good = (rows) => rows.filter(({ better }) => better);
const share = (rows, test) => rows.filter(test).length / rows.length;
const counted = (rows, test) => (rows.length > 0 ? countWithInterval(rows.filter(test).length, rows.length) : 'none');
const plain = (rows, test) => `${rows.filter(test).length} of ${rows.length}`;

/** The bounds on one side of the gain or of the costs, each beside the measured value. */
const boundsOf = (rows, of, side) =>
  rows
    .flatMap(({ bounds }) => bounds.filter((each) => each.of === of && each[side] !== undefined))
    .map((each) => ({
      holds: side === 'low' ? each.low <= each.truth + 1e-9 : each.truth <= each.high + 1e-9,
    }));
const holds = (bound) => bound.holds;
const SIDES = {
  "Gain's lower bound": ['gain', 'low'],
  "Gain's upper bound": ['gain', 'high'],
  "Cost's upper bound": ['cost', 'high'],
  "Cost's lower bound": ['cost', 'low'],
};

function checksOf(simulator, mode, rows) {
  const where = `${SIMULATORS[simulator].label}, ${mode}`;
  const [gains, costs] = [boundsOf(rows, 'gain', 'low'), boundsOf(rows, 'cost', 'high')];
  const safe = {
    claim: `${where}: at most 5% of the worse or over-budget candidates are accepted`,
    measured: counted(bad(rows), accepted),
    holds: share(bad(rows), accepted) <= 0.05,
  };
  const useful = {
    claim: `${where}: at least 70% of the clearly better ones are accepted`,
    measured: counted(good(rows), accepted),
    holds: share(good(rows), accepted) >= 0.7,
  };
  const honest = {
    claim: `${where}: the bounds that an acceptance rests on hold at least 90% of the time`,
    measured: `gain ${counted(gains, holds)}; cost ${counted(costs, holds)}`,
    holds: [gains, costs].every((bounds) => !(share(bounds, holds) < 0.9)),
  };
  return gains.length < LEAST_BOUNDS ? [safe, useful] : [safe, useful, honest];
}

/** One row for each candidate and simulator. Both modes have the same candidates. */
export async function measure(size, task, mode, seed = 7000) {
  const index = Object.keys(TASKS).indexOf(task);
  const options = { ...size, shielded: MODES[mode], seed: seed + 100 * index + 10 * MODES[mode] };
  const rows = await gateCase(TASKS[task](), options, seededRandom(seed, index));
  return rows.map((row) => ({ task, mode, ...row }));
}

export function summarise(size, rows) {
  const groups = size.simulators.flatMap((simulator) =>
    size.modes.map((mode) => [simulator, mode, rows.filter((row) => row.simulator === simulator && row.mode === mode)]),
  );
  const errors = rows.map(({ gainError }) => 100 * gainError);
  return {
    title: 'The gate on tasks with a budget',
    method: [
      [
        `The gate judged ${size.candidates} candidates on each of ${size.tasks.length} tasks with its default settings, once alone and once behind the cost shield.`,
        `The incumbent is the task's policy slowed to well within its budget. The logs are ${size.logged} of its episodes, and twice as many with Gaussian exploration.`,
        'Candidates are that policy at speeds from too slow to over budget, with a random gain on each actuator, and one in five has its actuators weakened at random.',
        `The shield has its default settings and a cost critic fitted on ${size.fitSteps} steps, and is not calibrated.`,
        'No default was chosen on these seeds, nor on the arm.',
      ],
      [
        `A candidate's value is the mean of ${size.truthEpisodes} episodes on other seeds, and the standard error of a gain averages ${round(mean(errors), 1)}% of the incumbent's return. That error is not allowed for, so a sound bound is sometimes counted as missed.`,
        `Worse means by more than the gate's margin of 5%. Clearly better means ${100 * CLEARLY.gain}% more return, at no more than ${100 * CLEARLY.cost}% of each budget alone, or within each budget behind the shield.`,
        `Intervals are exact at 95% for independent candidates. Those of one task share its logs, and groups of ${size.candidates / size.groups} share their seeds, so the true intervals are wider.`,
      ],
      [
        'Each candidate is judged with the simulator that made the logs, and every second one also with two that are off, and with none.',
        "In those that are off every body is heavier, and the logs are taken to be a real robot's, whose starts cannot be repeated.",
        'Without a simulator that passes its check, only the learned model can decide. Where that fails its checks too, or the logs do not cover a candidate, the candidate is not accepted however good it is.',
      ],
    ]
      .map((sentences) => sentences.join(' '))
      .join('\n\n'),
    tables: [
      {
        caption: 'Verdicts by task',
        columns: [
          'Simulator',
          'Judged',
          'Task',
          'Decided by',
          'Worse, accepted',
          'Over budget, accepted',
          'Clearly better, accepted',
          'Inconclusive',
        ],
        rows: groups.flatMap(([simulator, mode, all]) =>
          size.tasks.map((task) => {
            const some = all.filter((row) => row.task === task);
            const by = { simulator: 'simulator', pairedRollouts: 'learned model' };
            const deciding = new Set(some.map(({ evidence }) => by[evidence] ?? evidence ?? 'nothing'));
            const classes = ['worse', 'over', 'better'].map((kind) => some.filter((row) => row[kind]));
            return [
              SIMULATORS[simulator].label,
              mode,
              task,
              [...deciding].join(', '),
              ...classes.map((each) => plain(each, accepted)),
              plain(some, ({ verdict }) => verdict === 'inconclusive'),
            ];
          }),
        ),
      },
      {
        caption: 'How often each one-sided 95% bound of a verdict holds the measured value',
        columns: ['Simulator', 'Judged', ...Object.keys(SIDES)],
        rows: groups.map(([simulator, mode, some]) => [
          SIMULATORS[simulator].label,
          mode,
          ...Object.values(SIDES).map((side) => counted(boundsOf(some, ...side), holds)),
        ]),
      },
    ],
    checks: groups.flatMap((group) => checksOf(...group)),
  };
}

export default async ({ small, seed }) => {
  const size = SIZES[small ? 'small' : 'full'];
  const rows = [];
  for (const task of size.tasks) for (const mode of size.modes) rows.push(...(await measure(size, task, mode, seed)));
  return summarise(size, rows);
};
