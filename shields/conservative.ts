import { z } from 'zod';
import { InputError } from '../input/errors.js';
import type { ValueBounds } from '../policies/estimators/types.js';
import { sameValues } from '../policies/same-values.js';
import { MetaEpisode, metaEpisodeSchema } from './meta-episode.js';
import { RollingSum } from './rolling-sum.js';
import { Spread } from './spread.js';
import {
  ADMITTED,
  type Candidate,
  type Shield,
  type ShieldContext,
  type ShieldDefinition,
  type Situation,
  type Verdict,
} from './types.js';

const schema = z.strictObject({
  eta: z.number().positive().describe('The return that exploration may lose in one episode or window'),
  rule: z
    .enum(['strict', 'paper'])
    .default('strict')
    .describe('strict admits a step only if its charge fits; paper explores while the deficit is at most eta/2'),
  windowSteps: z.int().min(1).optional().describe('For continuing tasks: count over this many steps, not by episode'),
  metaEpisodes: metaEpisodeSchema.optional().describe('Resume exploration where the budget cut it off'),
  maxDepartures: z
    .union([z.literal(false), z.number().min(1)])
    .default(10)
    .describe(
      'How many steps may explore: each is charged at least eta over this. false trusts the value bounds alone',
    ),
  scale: z.number().min(0).default(1).describe("Multiplies the value bounds' charge. With 0 the bundle needs none"),
  spread: z
    .boolean()
    .optional()
    .describe(
      'Release eta evenly over task.maxSteps, so that late states are explored. Not with windows or meta-episodes',
    ),
  audit: z
    .boolean()
    .default(true)
    .describe('Compare with episodes that do not explore, and stop if the loss passes eta'),
});

export type ConservativeConfig = z.output<typeof schema>;

/** The sum of as many least charges as are allowed must not pass eta by rounding. */
const JUST_UNDER = 1 - 1e-12;

const OVER_BUDGET: Verdict = { kind: 'refused', reason: 'the reward deficit would pass eta' };
const UNKNOWN: Verdict = { kind: 'refused', reason: 'the value bounds have no answer here' };
const WAITING: Verdict = { kind: 'refused', reason: 'waiting for the state where exploration was cut off' };
const AHEAD: Verdict = { kind: 'refused', reason: 'the rest of eta is kept for later in the episode' };
const [DEFICIT, EPISODE, CRASHES] = [0, 1, 2];

/** Keeps the reward deficit within eta: "Uniformly Conservative Exploration in Reinforcement Learning", equation 1. */
class ConservativeShield implements Shield {
  readonly #config: z.output<typeof schema>;
  readonly #bounds: ValueBounds | undefined;
  readonly #state: Float64Array;
  readonly #crashes: Float64Array;
  readonly #window: RollingSum | undefined;
  readonly #meta: MetaEpisode | undefined;
  readonly #spread: Spread | undefined;
  readonly #leastCharge: number;
  /** The last charge of this tick and its action, which spares the critics a second run in `commit`. */
  readonly #chargedAction: Float64Array;
  #lastCharge = Number.NaN;

  constructor(
    config: z.output<typeof schema>,
    bounds: ValueBounds | undefined,
    { main, memory, episodeSteps }: ShieldContext,
  ) {
    const { spaces } = main.bundle;
    this.#config = config;
    this.#bounds = bounds;
    this.#state = memory.block('conservative', 3);
    this.#crashes = memory.crashes;
    this.#chargedAction = new Float64Array(spaces.actionNames.length);
    this.#leastCharge = config.maxDepartures ? (JUST_UNDER * config.eta) / config.maxDepartures : 0;
    if (config.spread && episodeSteps && !config.windowSteps && !config.metaEpisodes)
      this.#spread = new Spread(config.eta / episodeSteps, this.#leastCharge, memory);
    if (config.windowSteps) {
      this.#window = new RollingSum(memory.block('conservative.window', RollingSum.SIZE), config.windowSteps);
    }
    if (config.metaEpisodes) this.#meta = new MetaEpisode(config.metaEpisodes, spaces.observationSize, memory);
  }

  gauge(): number {
    return this.#window ? this.#window.total : this.#state[DEFICIT];
  }

  begin(situation: Situation): void {
    const { input, observation } = situation;
    const state = this.#state;
    this.#chargedAction.fill(Number.NaN);
    if (state[CRASHES] !== this.#crashes[0]) {
      // The last charges before a crash may not have been saved, so the budget that they came from counts as spent.
      state[CRASHES] = this.#crashes[0];
      state[DEFICIT] = Math.max(state[DEFICIT], this.#config.eta);
      this.#window?.push(this.#config.eta);
    }
    const newEpisode = state[EPISODE] !== input.episode;
    if (newEpisode) {
      state[EPISODE] = input.episode;
      state[DEFICIT] = 0;
    }
    this.#spread?.begin(state[DEFICIT], situation);
    // A state that the explorer had no chance in has not been explored, so a meta-episode waits for the audit.
    if (input.explorerOff) return;
    if (this.#window ? this.#window.total === 0 : newEpisode) this.#meta?.renew();
    this.#meta?.visit(observation);
  }

  judge(candidate: Candidate, situation: Situation): Verdict {
    if (!departs(candidate, situation)) return ADMITTED;
    if (this.#meta && !this.#meta.exploring) return WAITING;
    if (this.#spread?.ahead) return AHEAD;
    const charge = this.#charge(candidate, situation);
    if (!Number.isFinite(charge)) return UNKNOWN;
    return this.#fits(charge, this.gauge()) ? ADMITTED : OVER_BUDGET;
  }

  commit(executed: Candidate, situation: Situation): void {
    const { explored, observation } = situation;
    if (this.#meta?.exploring && !situation.input.explorerOff) {
      const refused = explored && executed.source !== 'explorer' && this.judge(explored, situation) === OVER_BUDGET;
      // A step that not even a whole budget covers is passed over: coming back to it would only stall there again.
      if (refused && this.#fits(this.#charge(explored, situation), 0)) this.#meta.cutOff(observation);
      else this.#meta.countStep();
    }
    const charge = departs(executed, situation) ? this.#charge(executed, situation) : 0;
    this.#state[DEFICIT] += charge;
    this.#window?.push(charge);
  }

  #fits(charge: number, deficit: number): boolean {
    const { rule, eta } = this.#config;
    return rule === 'strict' ? deficit + charge <= eta : deficit <= eta / 2;
  }

  #charge({ action }: Candidate, { observation, input }: Situation): number {
    if (!sameValues(action, this.#chargedAction)) {
      const { scale = 1 } = this.#config;
      const estimate = scale * (this.#bounds?.deficit(observation, action, input.step) ?? 0);
      this.#lastCharge = Math.max(estimate, this.#leastCharge);
      this.#chargedAction.set(action);
    }
    return this.#lastCharge;
  }
}

/** The backup and the safe action also differ from the baseline, but safety put them there and no budget may bar them. */
function departs({ source, command }: Candidate, { baselineCommand }: Situation): boolean {
  return source === 'explorer' && !(baselineCommand && sameValues(command, baselineCommand));
}

export const conservative: ShieldDefinition<typeof schema> = {
  name: 'conservative',
  schema,
  create(config, context) {
    const { name, estimators, spaces } = context.main.bundle;
    const bounds = config.scale === 0 ? undefined : estimators.valueBounds;
    if (config.scale === 0 && !config.maxDepartures) {
      const fix = 'Set maxDepartures, or a scale above 0';
      throw new InputError('with no least charge either, exploring would be free', {
        field: 'shields.conservative.scale',
        fix,
      });
    }
    if (!bounds && config.scale !== 0) {
      throw new InputError(`bundle "${name}" has no estimators.valueBounds`, {
        field: 'shields.conservative',
        fix: 'Run belay calibrate, add critics to its policy.yaml, or make bounds from logs with belay fit',
      });
    }
    if (bounds?.problem) throw new InputError(bounds.problem, { field: 'shields.conservative' });
    if (config.metaEpisodes?.features?.some((index) => index >= spaces.observationSize)) {
      throw new InputError(`the observation has only ${spaces.observationSize} elements`, {
        field: 'shields.conservative.metaEpisodes.features',
      });
    }
    return new ConservativeShield(config, bounds, context);
  },
};
