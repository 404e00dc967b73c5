/** Episodes under one condition, with setpoints that change, and a policy that may be ruined or handed over. */
import { z } from 'zod';
import { seededRandom } from '../../../policies/random.js';
import type { Bundles } from '../../../runtime/controller/assemble.js';
import type { Tick } from '../../../runtime/tick.js';
import type { PredictiveConfig } from '../../../shields/predictive.js';
import { ADMITTED, type ShieldDefinition } from '../../../shields/types.js';
import type { TrialEpisode } from '../../episode-tally.js';
import type { Trials } from '../../trials.js';
import { type Flaw, type FlawKind, flawedBundle } from './flaws.js';

const SETPOINT_LASTS_S = 2;
/** The share of setpoints that are the middle of their range, or zero if that is in it. */
const AT_REST = 0.15;
/** The share of a setpoint's elements that are at an end of their range, as with a stick pushed all the way. */
const AT_END = 0.25;
/** A flaw or a hand-over begins within this time, and a quarter of them at the first step. */
const LATEST_ONSET_S = 1.5;

export interface Episodes {
  seed: number;
  episodes: number;
  firstEpisode?: number;
  /** Without it no shield is on. Its delay is the condition's. */
  shield?: PredictiveConfig;
  /** Episode n has kind n of these, round and round. */
  flaws?: FlawKind[];
  /** The backup takes over, as after a refusal, and keeps the robot. */
  handOver?: boolean;
  /** Ends episodes sooner than the task does. */
  seconds?: number;
  /** One more shield, which gets `shield` as its settings and stands in for it. */
  probe?: ShieldDefinition;
  onTick?(tick: Tick): void;
}

export const fell = ({ end, fault }: TrialEpisode) => end === 'terminated' || fault !== undefined;

export class Condition {
  constructor(
    readonly name: string,
    readonly trials: Trials,
    private readonly bundles: Bundles,
  ) {}

  /** The shield as it is set for this robot. */
  withDelay(shield: PredictiveConfig): PredictiveConfig {
    return { ...shield, delayMs: (this.trials.parts.spec.shields.predictive as PredictiveConfig).delayMs };
  }

  run({
    seed,
    episodes,
    firstEpisode,
    shield,
    flaws,
    handOver,
    seconds,
    probe,
    onTick,
  }: Episodes): Promise<TrialEpisode[]> {
    const { rateHz } = this.trials.world;
    const { main, backup } = this.bundles;
    const now: { episode: number; onset: number; sinceS: number; flaw?: Flaw } = { episode: -1, onset: 0, sinceS: -1 };
    const beforeStep = (episode: number, step: number) => {
      if (episode !== now.episode) {
        const random = seededRandom(seed, episode, -2);
        now.episode = episode;
        now.onset = Math.max(0, Math.floor(((4 * random() - 1) / 3) * LATEST_ONSET_S * rateHz));
        now.flaw = flaws?.[episode % flaws.length](main.spaces.actionNames.length, random);
      }
      now.sinceS = (step - now.onset) / rateHz;
      return this.#setpoints(seed, episode, Math.floor(step / (SETPOINT_LASTS_S * rateHz)));
    };
    const ruined = flawedBundle(main, () =>
      now.sinceS >= 0 ? (action, random) => now.flaw?.(action, random, now.sinceS) : undefined,
    );
    const handingOver: ShieldDefinition = {
      name: 'handOver',
      schema: z.unknown(),
      create: () => ({
        judge: ({ source }) =>
          source === 'backup' || now.sinceS < 0 ? ADMITTED : { kind: 'refused', reason: 'handed over' },
      }),
    };
    const name = probe?.name ?? 'predictive';
    return this.trials.run({
      bundles: { main: flaws ? ruined : main, backup },
      ...{ seed, episodes, firstEpisode, beforeStep, onTick },
      maxSteps: seconds && Math.round(seconds * rateHz),
      shields: probe ? [probe] : [handingOver],
      spec: {
        shields: { ...(shield && { [name]: this.withDelay(shield) }), ...(handOver && { handOver: {} }) },
        exploration: undefined,
      },
    });
  }

  /** Drawn from each command's range. One without a range keeps its value. */
  #setpoints(seed: number, episode: number, period: number): Record<string, number[]> {
    const random = seededRandom(seed, episode, -3, period);
    const atRest = random() < AT_REST;
    const share = () => Math.min(1, Math.max(0, (random() - AT_END / 2) / (1 - AT_END)));
    const ranged = Object.entries(this.trials.parts.settings.commands).flatMap(([name, command]) => {
      const { low, high } = Array.isArray(command) ? { low: undefined, high: undefined } : command;
      if (!low || !high) return [];
      const rest = (i: number) => (low[i] <= 0 && high[i] >= 0 ? 0 : (low[i] + high[i]) / 2);
      return [
        [name, low.map((least, i) => (atRest ? rest(i) : Math.min(high[i], least + share() * (high[i] - least))))],
      ];
    });
    return Object.fromEntries(ranged);
  }
}
