/** The predictive shield's part of `belay calibrate`: reads the logs, opens a simulator for each condition, and tunes. */
import { resolve } from 'node:path';
import { robotWith } from '../adapters/derived-signals.js';
import { frameSize } from '../adapters/frame.js';
import { InputError } from '../input/errors.js';
import type { CalibrateSettings } from '../offline/calibrate/options.js';
import { Condition } from '../offline/calibrate/predictive/condition.js';
import { defaultConditions } from '../offline/calibrate/predictive/default-conditions.js';
import { leggedModel, sidesOf } from '../offline/calibrate/predictive/envelope.js';
import { fitDelay, modelError, StepRuns, withLongestStep } from '../offline/calibrate/predictive/model-fit.js';
import { type PredictiveReport, predictiveFindings } from '../offline/calibrate/predictive/report.js';
import { Tuner } from '../offline/calibrate/predictive/tune.js';
import { readLog } from '../offline/log/read-log.js';
import { findRuns, type RunFiles } from '../offline/log/runs.js';
import type { Trials } from '../offline/trials.js';
import type { World } from '../policies/types.js';
import type { CalibrationRecord } from '../runtime/calibration.js';
import type { Bundles } from '../runtime/controller/assemble.js';
import type { PredictiveConfig } from '../shields/predictive.js';
import { Launch } from './launch-file.js';
import { hasSimulator, openTrials } from './open-trials.js';
import { Cleanup } from './rig.js';
import { estimatorFor } from './state-estimation.js';

/** The `delayMs` of each, where a delay that the logs showed has to be set. */
interface Delays {
  simulator?: number;
  shield?: number;
}

export interface PredictiveCalibration {
  shield: PredictiveConfig;
  delays: Delays;
  outcome: CalibrationRecord['shields'][string];
  report: PredictiveReport;
  findings: string[];
}

/** A minute or two is enough, and the newest steps describe the robot best. */
const MOST_LOGGED_STEPS = 5000;

const changed = (launch: Launch, set: string[]) =>
  Launch.load(launch.file, { ...launch.options, set: [...(launch.options.set ?? []), ...set] });

/** The shield's delay follows the simulator's, unless the launch sets it. */
function delaysOf(launch: Launch, delayMs: number | undefined): Delays {
  if (launch.config.simulator?.type !== 'mujoco') return { shield: delayMs };
  return { simulator: delayMs, shield: launch.setsPredictiveDelay ? delayMs : undefined };
}

function contextOf(launch: Launch, world: World, { main }: Bundles) {
  const policy = main.bind(world);
  return {
    world,
    main: { policy },
    inference: launch.config.inference,
    resolvePath: (path: string) => resolve(launch.folder, path),
  };
}

/** The last steps of the newest run that has any. */
async function newestSteps(data: string[]): Promise<{ world: World; steps: StepRuns }> {
  const runs: { files: RunFiles; world: World; startedMs: number }[] = [];
  for (const files of findRuns(data)) {
    for await (const record of readLog(files)) {
      if (record.type !== 'header') continue;
      runs.unshift({ files, ...record.header });
      break;
    }
  }
  for (const { files, world } of runs.sort((a, b) => b.startedMs - a.startedMs)) {
    const steps = new StepRuns(MOST_LOGGED_STEPS);
    for await (const record of readLog(files)) if (record.type === 'tick') steps.add(record.tick);
    if (steps.count > 0) return { world, steps };
  }
  throw new InputError('holds no step of a policy', {
    file: data.join(', '),
    fix: 'Give the log of a run that was armed',
  });
}

/** The same, with this launch's estimated signals in place of any that were logged. */
async function readSteps(launch: Launch, data: string[]): Promise<{ world: World; steps: StepRuns }> {
  const newest = await newestSteps(data);
  const { world, steps } = newest;
  const robot = { ...world.robot, signals: world.robot.signals.filter(({ name }) => !name.startsWith('estimated_')) };
  const estimator = await estimatorFor(launch.config, robot);
  if (!estimator) return newest;
  const whole = robotWith(robot, estimator);
  const own = frameSize(robot.signals, 'float64');
  for (const run of steps.runs) {
    run.forEach((step, i) => {
      const values = new Float64Array(frameSize(whole.signals, 'float64'));
      values.set(step.values.subarray(0, own));
      estimator.update(values, i > 0 ? 1 / world.rateHz : Number.NaN, values.subarray(own));
      step.values = values;
    });
  }
  estimator.close();
  return { world: { ...world, robot: whole }, steps };
}

async function openConditions(launch: Launch, given: Trials, bundles: Bundles, cleanup: Cleanup): Promise<Condition[]> {
  if (!hasSimulator(launch)) return [new Condition('as launched', given, bundles)];
  const { calibrationConditions, simulator, shields, rateHz } = launch.config;
  const shield = shields.predictive as PredictiveConfig;
  const conditions = calibrationConditions ?? defaultConditions(simulator, leggedModel(shield), rateHz);
  if (Object.keys(conditions).length === 0)
    throw new InputError('is empty', { field: 'calibrationConditions', fix: 'Remove it, or name a condition' });
  const opened: Condition[] = [];
  for (const [name, changes] of Object.entries(conditions)) {
    const set = Object.entries(changes).map(([key, value]) => `simulator.${key}=${JSON.stringify(value)}`);
    try {
      opened.push(
        new Condition(
          name,
          cleanup.add(await openTrials(await changed(launch, set), { abort: given.parts.abort })),
          bundles,
        ),
      );
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      const field = `calibrationConditions${calibrationConditions ? `.${name}` : ''}`;
      const problem = `${calibrationConditions ? '' : `the default "${name}": `}${error.blame.field ?? error.blame.file}: ${error.problem}`;
      throw new InputError(problem, { field, fix: error.blame.fix ?? 'List conditions that this simulator can have' });
    }
  }
  return opened;
}

/** Without `trials` it measures only the delay and the model's error. */
export async function calibratePredictive(
  given: Launch,
  bundles: Bundles,
  trials: Trials | undefined,
  settings: CalibrateSettings,
  progress: (text: string) => void,
): Promise<PredictiveCalibration> {
  let launch = given;
  let shield = launch.config.shields.predictive as PredictiveConfig;
  const logged = settings.data.length > 0 ? await readSteps(launch, settings.data) : undefined;
  const loggedContext = logged && contextOf(launch, logged.world, bundles);
  if (logged) progress('Measuring the delay');
  const fit = logged && loggedContext && (await fitDelay(shield, loggedContext, logged.steps.runs));
  const delayMs = fit?.delayMs;
  const findings = fit?.atLimit
    ? [`The delay may be longer than ${delayMs} ms, which is the longest that was tried.`]
    : [];
  const delays = delaysOf(launch, delayMs);
  if (delayMs !== undefined) {
    const keys = Object.entries({ simulator: delays.simulator, 'shields.predictive': delays.shield });
    launch = await changed(
      launch,
      keys.flatMap(([key, ms]) => (ms === undefined ? [] : `${key}.delayMs=${ms}`)),
    );
    shield = { ...shield, delayMs };
  }
  const logsWith = async (each: PredictiveConfig) =>
    logged &&
    loggedContext && {
      steps: logged.steps.count,
      delayMs,
      modelError: await modelError(each, loggedContext, logged.steps.runs),
    };

  if (!trials) {
    const logs = await logsWith(shield);
    if (!(logs && logs.modelError < Infinity))
      throw new InputError('has too few steps in a row, or the model breaks down on them', {
        file: settings.data.join(', '),
        fix: 'Give a longer run',
      });
    findings.push("Without a simulator the predictive shield's bounds and horizons stay as they are.");
    const maxModelError = Math.max(1e-6, Number((2 * logs.modelError).toPrecision(2)));
    return {
      shield: { ...shield, maxModelError },
      delays,
      outcome: 'unverified',
      report: { conditions: [], flaws: [], attempts: [], logs },
      findings,
    };
  }

  const sides = sidesOf(shield, launch.config.limits.state);
  if (sides.length === 0) {
    const fix = 'Set limits.state, so that calibration knows what to keep and what a failure is';
    throw new InputError('has nothing to bound', { field: 'shields.predictive', fix });
  }
  const { limits, task } = launch.config;
  if (Object.keys(limits.state).length === 0 && task.terminateWhen === undefined)
    throw new InputError('is needed to tell a fall', {
      field: 'limits.state',
      fix: 'Bound what must not happen, such as estimated_tilt',
    });
  const cleanup = new Cleanup();
  try {
    const conditions = await openConditions(launch, trials, bundles, cleanup);
    const [first] = conditions;
    const steps = new StepRuns(MOST_LOGGED_STEPS);
    await first.run({ seed: settings.seed, episodes: 1, onTick: (tick) => steps.add(tick) });
    const coarse = await withLongestStep(
      first.withDelay(shield),
      contextOf(launch, first.trials.world, bundles),
      steps.runs,
    );
    const start = { ...coarse, delayMs: shield.delayMs };
    const tuned = await new Tuner(conditions, sides, settings, progress).run(start, !bundles.main.chunks);
    const report = { ...tuned.report, logs: await logsWith(start) };
    findings.push(...predictiveFindings(report, settings.overrides));
    if (!tuned.shield) findings.push("No condition is left, so the predictive shield's settings stay as they are.");
    const outcome = report.attempts.some(({ passed }) => passed) ? 'kept' : 'notKept';
    return { shield: tuned.shield ?? shield, delays, outcome, report, findings };
  } finally {
    await cleanup.close();
  }
}
