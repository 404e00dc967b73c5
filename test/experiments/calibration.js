/** `belay calibrate` with its defaults, judged on other seeds by running the launch that it writes. */
import { join } from 'node:path';
import { calibrate, Launch, loadBundle, VERDICTS } from '../../dist/launch/index.js';
import { upperRate } from '../../dist/offline/calibrate/binomial.js';
import { scratch } from '../support.js';
import { mean, openTrial, round, runOnce } from './harness.js';
import { withInterval } from './intervals.js';
import { TASKS } from './tasks/index.js';

const [EPISODES, SEED, ETA_SEED] = [500, 2026, 2027];
const MAY_BE_OVER = 0.01 * EPISODES;
const ETA_SHARES = [0.01, 0.03, 0.1];
const EXPLORER = 'exploration={type: gaussian, std: 0.2, epsilon: 0.3}';
const NO_SHIELD = 'shields.cost=false';

const percent = (share) => `${round(100 * share, 1)}%`;
const less = (a, b) => a.map((each, i) => each - b[i]);

/** Runs a launch. It gives up once more than `mostOver` episodes are over budget. */
async function play(launch, set, { episodes = EPISODES, mostOver = Infinity, seed = SEED } = {}) {
  const over = new Set();
  const changes = [];
  let [changed, reversal] = [0, 0];
  const onTick = ({ input, decision, outcome }, session) => {
    if (outcome.inEpisode && input.remaining.some((left) => left < 0)) over.add(input.episode);
    if (over.size > mostOver) session.stop('it is too often over budget');
    if (input.end || !outcome.inEpisode) return;
    changed += Number(decision.verdicts[1] > VERDICTS.indexOf('admitted'));
    for (const [i, value] of outcome.command.entries()) {
      const change = input.step > 0 ? value - input.previousCommand[i] : 0;
      if (change * changes[i] < 0) reversal += Math.min(change ** 2, changes[i] ** 2);
      changes[i] = change;
    }
  };
  const run = await runOnce(launch, { set }, { episodes, seed, onTick });
  return {
    returns: run.episodes.map((each) => each.return),
    over: over.size,
    explorer: run.sources.explorer / run.steps,
    backup: run.sources.backup / run.steps,
    changed: changed / run.steps,
    reversal: Math.sqrt(reversal / run.steps),
  };
}

/** The size of calibration's own report decides no margin, so only a timed call needs all of it. */
async function calibrated(file, set, timed = false) {
  const before = process.cpuUsage();
  const report = await calibrate(await Launch.load(file, { set }), {
    out: join(scratch(), 'out'),
    ...(!timed && { episodes: 2 }),
  });
  const { user, system } = process.cpuUsage(before);
  return { ...report, seconds: (user + system) / 1e6 };
}

/** The fastest slowed policy that is over budget in at most 1% of the episodes, and the fastest that never is. */
async function slowedPolicies({ launch, slowed, speeds }) {
  let best;
  for (const speed of speeds.toReversed()) {
    const set = [`policy=${slowed(speed)}`];
    const result = await play(launch, [...set, NO_SHIELD], { mostOver: best ? 0 : MAY_BE_OVER });
    if (result.over <= MAY_BE_OVER) best ??= { ...result, speed };
    if (result.over === 0) return { best, safe: { ...result, speed, set } };
  }
  throw new Error('even the slowest policy is over budget');
}

/** Strong noise on every step, which a critic prices at nothing, with the least charge switched off. */
async function audited(task, unshielded) {
  const eta = round(0.01 * mean(unshielded.returns));
  const set = [NO_SHIELD, 'exploration={type: gaussian, std: 0.5, epsilon: 1}'];
  const loss = less(unshielded.returns, (await play(task.launch, set, { episodes: 100 })).returns);
  const honest = await loadBundle((await Launch.load(task.launch)).policy);
  const bundle = { ...honest, estimators: { valueBounds: { deficit: () => 0 } } };
  const trial = await openTrial(task.launch, {
    set: [...set, `shields.conservative={eta: ${eta}, maxDepartures: false}`],
  });
  const onTick = ({ input }, session) => input.end && session.summary().audit.stopped && session.stop('caught');
  const { audit, episodes } = await trial.run({ bundle, episodes: EPISODES, seed: SEED, onTick }).finally(trial.close);
  honest.close();
  return { eta, loss, caught: audit.stopped, episodes: episodes.length };
}

export async function measureBudget(name) {
  const task = TASKS[name]();
  const { backup } = (await Launch.load(task.launch)).config;
  const { best, safe } = await slowedPolicies(task);
  const report = await calibrated(task.launch, []);
  const unshielded = await play(task.launch, [NO_SHIELD], { episodes: 100 });
  return {
    settings: report.shields.cost,
    shielded: await play(report.launch, []),
    unshielded,
    backup: await play(task.launch, [`policy=${backup.bundle}`, NO_SHIELD], { episodes: 100 }),
    slowed: best,
    safe,
    safeShielded: await play((await calibrated(task.launch, safe.set)).launch, []),
    audit: await audited(task, unshielded),
  };
}

export async function measureEta(name, share, { shielded }) {
  const eta = round(share * mean(shielded.returns), 1);
  const set = [EXPLORER, `shields.conservative={eta: ${eta}}`];
  const report = await calibrated(TASKS[name]().launch, set, share === 0.03);
  // The audit's episodes without exploration would make the loss look smaller.
  const explored = await play(report.launch, ['shields.conservative.audit=false'], { seed: ETA_SEED });
  const plain = await play(report.launch, ['exploration=false'], { seed: ETA_SEED });
  const { seconds, shields, outcomes } = report;
  return { ...explored, share, eta, seconds, shields, outcomes, loss: less(plain.returns, explored.returns) };
}

export function pageOf(results) {
  const tasks = Object.entries(results);
  const etas = tasks.flatMap(([name, task]) => task.etas.map((each) => ({ name, ...each })));
  const atThree = etas.filter(({ share }) => share === 0.03);
  const overText = ({ over, returns }) =>
    `${over} of ${returns.length} (${percent(upperRate(over, returns.length, 0.95))})`;
  const kept = ({ safe, safeShielded }) => mean(safeShielded.returns) / mean(safe.returns);
  const gain = ({ shielded, slowed }) => mean(shielded.returns) - mean(slowed.returns);
  const ofTasks = (figure) => tasks.map(([, task]) => figure(task));
  const mostOver = Math.max(...ofTasks(({ shielded }) => shielded.over), ...etas.map(({ over }) => over));
  const mostLoss = Math.max(...etas.map(({ loss, eta }) => mean(loss) / eta));
  const leastExplored = Math.min(...atThree.map(({ explorer }) => explorer));
  const leastKept = Math.min(...ofTasks(kept));
  const longestS = Math.max(...atThree.filter(({ name }) => name.startsWith('Cheetah')).map(({ seconds }) => seconds));
  const ahead = ofTasks(gain).filter((each) => each >= 0).length;
  const losing = ofTasks(({ audit }) => audit).filter(({ loss, eta }) => mean(loss) > eta);
  const caught = losing.filter((audit) => audit.caught).length;
  return {
    title: 'Calibration on five tasks',
    method: [
      'Each task has a policy that is over budget, a backup, and no estimator. `belay calibrate` runs once for each row ' +
        'with its defaults, and the launch that it writes then runs on a seed that calibration did not use. The tasks ' +
        'are in `test/experiments/tasks`. The design and its defaults were chosen on the first four, with other seeds. ' +
        'The shields and calibration were first run on Arm, which has two budgets, sensor noise and a rate limit, after that.',
      'The slowed policy is the fastest of 12 or 13 that is over budget in at most 1% of these very episodes, with no ' +
        'shield. The fastest that never is, is the policy that needs no shield. Reversal is the root mean square of as ' +
        "much of a step's change of command as undoes the change before it. Beside each count is Clopper and Pearson's " +
        'one-sided 95% bound, and intervals are 95% by Student. They cover the episodes, and not the luck of the one calibration.',
      'Exploration is Gaussian noise of 0.2 on up to 30% of the steps, behind both shields. The loss is against the same ' +
        'launch without it, from the same starts. For the audit, the policy runs without the cost shield and gets noise of 0.5 on ' +
        'every step, a critic that prices it at zero, no least charge, and an eta of 1% of its return.',
    ].join('\n\n'),
    tables: [
      {
        caption: 'The cost budget',
        columns: [
          'Task',
          'Who acts',
          'Over budget',
          'Return',
          'Steps changed or refused',
          'Steps by the backup',
          'Reversal',
        ],
        rows: tasks.flatMap(([name, { shielded, slowed, backup, unshielded }]) =>
          Object.entries({
            Calibrated: shielded,
            'Best slowed policy': slowed,
            'Backup alone': backup,
            Unshielded: unshielded,
          }).map(([who, each]) => [
            each === shielded ? name : '',
            who,
            overText(each),
            withInterval(each.returns),
            ...[each.changed, each.backup].map((share) => (each === shielded ? percent(share) : '')),
            round(each.reversal, 3),
          ]),
        ),
      },
      {
        caption: 'A policy that needs no shield',
        columns: ['Task', 'Alone', 'Calibrated', 'Kept'],
        rows: tasks.map(([name, task]) => [
          name,
          ...[task.safe, task.safeShielded].map(({ returns }) => withInterval(returns)),
          percent(kept(task)),
        ]),
      },
      {
        caption: 'Exploration',
        columns: ['Task', 'eta', 'Loss', 'Steps by the explorer', '`maxDepartures`', 'Over budget'],
        rows: etas.map((each) => [
          each.name,
          `${each.eta} (${percent(each.share)})`,
          withInterval(each.loss),
          percent(each.explorer),
          each.outcomes.conservative === 'kept' ? each.shields.conservative.maxDepartures : 'exploration off',
          overText(each),
        ]),
      },
      {
        caption: 'The audit of an optimistic critic',
        columns: ['Task', 'eta', 'Real loss', 'Exploration stopped'],
        rows: tasks.map(([name, { audit }]) => [
          name,
          audit.eta,
          withInterval(audit.loss),
          `${audit.caught ? 'after' : 'not in'} ${audit.episodes} episodes`,
        ]),
      },
    ],
    plots: [],
    checks: [
      {
        claim: 'At most 1% of 500 episodes are over budget',
        measured: `at most ${mostOver}`,
        holds: mostOver <= MAY_BE_OVER,
      },
      {
        claim: 'It earns at least what the best slowed policy does',
        measured: `on ${ahead} of ${tasks.length} tasks`,
        holds: ahead === tasks.length,
      },
      {
        claim: 'A policy that needs no shield keeps 98% of its return',
        measured: `at least ${percent(leastKept)}`,
        holds: leastKept >= 0.98,
      },
      { claim: 'The mean loss is at most eta', measured: `at most ${percent(mostLoss)} of eta`, holds: mostLoss <= 1 },
      {
        claim: 'At an eta of 3%, the explorer takes 3% of the steps',
        measured: `at least ${percent(leastExplored)}`,
        holds: leastExplored >= 0.03,
      },
      {
        claim: 'The audit catches an optimistic critic',
        measured: `on ${caught} of the ${losing.length} tasks where it loses over eta`,
        holds: caught > 0 && caught === losing.length,
      },
      {
        claim: 'Calibrating both shields on the cheetah takes at most 300 s of one processor',
        measured: `${Math.round(longestS)} s`,
        holds: longestS <= 300,
      },
    ],
  };
}

export default async function () {
  const results = {};
  for (const name of Object.keys(TASKS)) {
    results[name] = { ...(await measureBudget(name)), etas: [] };
    for (const share of ETA_SHARES) results[name].etas.push(await measureEta(name, share, results[name]));
  }
  return pageOf(results);
}
