/** How well the shield's model predicts recorded frames, and the delay and step that go with that. */
import type { Gains } from '../../../adapters/types.js';
import { dynamicsModels } from '../../../policies/dynamics/registry.js';
import type { Dynamics, DynamicsContext } from '../../../policies/dynamics/types.js';
import { partFor } from '../../../policies/parts.js';
import type { World } from '../../../policies/types.js';
import type { LoggedTick } from '../../../runtime/recorder/format.js';
import type { Tick } from '../../../runtime/tick.js';
import { CommandsInFlight } from '../../../shields/commands-in-flight.js';
import { squaredError } from '../../../shields/model-error.js';
import type { PredictiveConfig } from '../../../shields/predictive.js';

/** A frame, and what the robot was sent in answer. */
export interface Step {
  values: Float64Array;
  command: Float64Array;
  gains: Gains | undefined;
}

/** Delays are tried in steps of a quarter tick, up to this many ticks. */
const LONGEST_DELAY = 4;
const MOST_PREDICTIONS = 400;
/** A longer step of the physics may raise the error by this factor. */
const TOLERATED = 1.5;

/** Collects runs of consecutive steps from ticks. */
export class StepRuns {
  readonly runs: Step[][] = [];
  count = 0;
  #next = Number.NaN;

  /** It keeps about the last `most`. */
  constructor(private readonly most: number) {}

  add({ input, outcome }: Tick | LoggedTick): void {
    if (!outcome.inEpisode || input.end) return;
    // A tick in between repeated a command, so more than a period has passed.
    if (input.tick !== this.#next || input.step === 0 || this.runs.at(-1)?.length === this.most) this.runs.push([]);
    this.#next = input.tick + 1;
    const gains = outcome.kp?.[0] >= 0 ? { kp: outcome.kp.slice(), kd: outcome.kd.slice() } : undefined;
    this.runs[this.runs.length - 1].push({ values: input.values.slice(), command: outcome.command.slice(), gains });
    this.count++;
    if (this.count - this.runs[0].length >= this.most) this.count -= this.runs.splice(0, 1)[0].length;
  }
}

/**
 * The root mean square error in the next frame, over steps spread evenly through the runs. NaN if they are too short.
 * `split` changes commands within a tick, since their mean would pass for less delay.
 */
function errorOf(model: Dynamics, world: World, runs: Step[][], delayMs: number, split: boolean): number {
  const starts = runs.flatMap((run) =>
    run.slice(LONGEST_DELAY + 1, -1).map((_, i) => ({ run, at: i + LONGEST_DELAY + 1 })),
  );
  const chosen = starts.filter((_, i) => i % Math.ceil(starts.length / MOST_PREDICTIONS) === 0);
  const line = new CommandsInFlight(world, delayMs);
  const squares = chosen.map(({ run, at }) => {
    for (let i = Math.max(0, at - line.wholeTicks - 1); i < at; i++) line.send(run[i].command);
    const values = run[at].values.slice();
    model.start(values);
    const sound = model.step(line.send(run[at].command), values, run[at].gains, split ? line.parts : undefined);
    return sound ? squaredError(model.error.places, values, run[at + 1].values) : Infinity;
  });
  return Math.sqrt(squares.reduce((sum, square) => sum + square, 0) / squares.length);
}

type Context = Omit<DynamicsContext, 'field'>;
type Model = PredictiveConfig['dynamics'] & { stepMs?: number };

async function errorsOf(config: Model, context: Context, runs: Step[][], delaysMs: number[]): Promise<number[]> {
  const model = await partFor(dynamicsModels, config).create(config, {
    ...context,
    field: 'shields.predictive.dynamics',
  });
  try {
    return delaysMs.map((delayMs) => errorOf(model, context.world, runs, delayMs, config.stepMs === undefined));
  } finally {
    model.close();
  }
}

export interface DelayFit {
  /** Undefined if the error hardly depends on it, as when the commands hardly change. */
  delayMs: number | undefined;
  /** At the best delay. */
  error: number;
  /** The best delay is the longest that was tried. */
  atLimit: boolean;
}

export async function fitDelay({ dynamics }: PredictiveConfig, context: Context, runs: Step[][]): Promise<DelayFit> {
  const delaysMs = Array.from({ length: 4 * LONGEST_DELAY + 1 }, (_, i) => (250 * i) / context.world.rateHz);
  // A long step of the physics lags by itself, which would pass for less delay.
  const errors = await errorsOf({ ...dynamics, stepMs: undefined }, context, runs, delaysMs);
  const error = Math.min(...errors);
  const best = errors.indexOf(error);
  const known = Math.max(...errors) > 1.05 * error;
  return { delayMs: known ? delaysMs[best] : undefined, error, atLimit: known && best === errors.length - 1 };
}

export async function modelError(
  { dynamics, delayMs = 0 }: PredictiveConfig,
  context: Context,
  runs: Step[][],
): Promise<number> {
  return (await errorsOf(dynamics, context, runs, [delayMs]))[0];
}

/** The shield with the longest step of its physics that predicts about as well as the scene's own. */
export async function withLongestStep(
  shield: PredictiveConfig,
  context: Context,
  runs: Step[][],
): Promise<PredictiveConfig> {
  const dynamics: Model = shield.dynamics;
  if (dynamics.type !== 'mjcf' || dynamics.stepMs !== undefined) return shield;
  const exact = await modelError(shield, context, runs);
  for (const steps of [1, 2]) {
    const coarse = { ...shield, dynamics: { ...dynamics, stepMs: 1000 / context.world.rateHz / steps } };
    if ((await modelError(coarse, context, runs)) <= TOLERATED * exact) return coarse;
  }
  return shield;
}
