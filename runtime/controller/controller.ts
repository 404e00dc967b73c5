import { messageOf } from '../../input/errors.js';
import { runAt } from '../../policies/exploration/runs.js';
import {
  type Explorer,
  type ExplorerTurn,
  explorationChance,
  type Schedule,
} from '../../policies/exploration/types.js';
import { type Random, seededRandom } from '../../policies/random.js';
import type { Policy, Proposal, World } from '../../policies/types.js';
import { INVALID } from '../../shields/limits.js';
import type { ShieldStack, Witness } from '../../shields/stack.js';
import type { Candidate, Situation, Source } from '../../shields/types.js';
import type { ChunkSchedule } from '../chunks/chunk-schedule.js';
import { badValue, type SignalNeeds } from '../signal-needs.js';
import { type Decision, SOURCES, type TickInput, VERDICTS, WARM_UP_TICK } from '../tick.js';
import { ActionSource } from './action-source.js';
import { Propensity } from './propensity.js';

/** Work between ticks ends once this share of the period has passed, so that it never holds up the next decision. */
const BUSY_SHARE = 0.9;

export interface ControllerParts {
  world: World;
  main: Policy;
  /** Set if `main` acts in chunks. */
  chunks?: ChunkSchedule;
  backup: Policy | undefined;
  explorer: (Explorer & { schedule: Schedule }) | undefined;
  stack: ShieldStack;
  signalNeeds?: SignalNeeds;
  seed: number;
  lockstep: boolean;
}

/** Turns one tick's input into a decision: observe, propose, and try the explorer, the policy and the backup until the shields admit one. */
export class Controller {
  readonly #parts: ControllerParts;
  readonly #input: TickInput;
  readonly #decision: Decision;
  readonly #situation: Situation & ExplorerTurn;
  readonly #sources: ActionSource[];
  readonly #baseline: ActionSource;
  readonly #backup: ActionSource | undefined;
  readonly #baselineCommand: Float64Array;
  readonly #backupCommand: Float64Array;
  readonly #safe: Candidate;
  readonly #propensity: Propensity;
  /** Observes an episode's last frame on a robot that may carry on, where `main` gets it as the next one's first. */
  readonly #lastFrameTwin: Policy | undefined;
  readonly #hold: Float64Array | undefined;
  #episode: number | undefined;
  #requestedMs = 0;
  #cutShortAt = 0;
  /** This step's generator, once something has drawn from it. */
  #random: Random | undefined;
  /** The explorer's generator for this step, if it explores in runs. */
  #runRandom: Random | undefined;

  /** It reads `input` and writes `decision` on every call of `decide`. */
  constructor(parts: ControllerParts, input: TickInput, decision: Decision) {
    const { main, backup, explorer, stack, lockstep } = parts;
    this.#parts = parts;
    this.#input = input;
    this.#decision = decision;
    const situation: Situation & ExplorerTurn = {
      input,
      observation: decision.observation,
      baseline: { action: new Float64Array(), distribution: { kind: 'unknown' } },
      baselineCommand: undefined,
      backupCommand: () => this.#askBackup(),
      explored: undefined,
      refused: undefined,
      // Each step has its own random seed, so a missed tick or a shadow run does not shift all the draws after it.
      random: () => {
        this.#random ??= seededRandom(parts.seed, input.episode, input.step);
        return this.#random();
      },
      elapsedMs: () => (lockstep ? 0 : performance.now() - this.#requestedMs),
    };
    this.#situation = situation;
    const sizes = { command: decision.command.length, action: decision.action.length };
    const sourceOf = (source: Source, policy: Policy, propose: () => Proposal) =>
      new ActionSource(source, policy, propose, sizes);
    this.#baseline = sourceOf('baseline', main, () => main.act(situation.random));
    this.#baselineCommand = new Float64Array(sizes.command);
    this.#backupCommand = new Float64Array(sizes.command);
    this.#sources = [this.#baseline];
    if (explorer) this.#sources.unshift(sourceOf('explorer', main, () => this.#explore(explorer)));
    this.#backup = backup && sourceOf('backup', backup, () => backup.act(situation.random));
    if (this.#backup) this.#sources.push(this.#backup);
    this.#safe = { source: 'safe', command: new Float64Array(sizes.command), action: new Float64Array(sizes.action) };
    this.#propensity = new Propensity(stack, this.#sources, parts.world.robot.action.discrete);
    this.#lastFrameTwin = parts.world.robot.resettable ? undefined : main.fork();
    this.#hold = parts.chunks && stack.limits.targetOf('hold', 'policy');
  }

  /**
   * Never throws: what goes wrong is left in `decision.failure`. Time budgets run from `requestedMs`, so that a thread
   * which was woken late plans less, instead of answering late.
   */
  decide(requestedMs?: number): void {
    const decision = this.#decision;
    const startMs = performance.now();
    this.#requestedMs = requestedMs ?? startMs;
    decision.raw.fill(0);
    decision.source = SOURCES.indexOf('none');
    decision.proposer = decision.source;
    decision.member = -1;
    decision.logProbability = Number.NaN;
    try {
      this.#observe();
      if (this.#input.takeover) this.#recordTakeover();
      else if (!this.#input.end) this.#act();
      const { shields } = this.#parts.stack;
      decision.gauges[0] = Number.NaN;
      for (let i = 0; i < shields.length; i++) decision.gauges[i + 1] = shields[i].gauge?.() ?? Number.NaN;
    } catch (error) {
      decision.failure.set(messageOf(error) || 'the controller threw');
    }
    decision.computeUs = (performance.now() - startMs) * 1000;
  }

  /** Never throws: a shield that fails here meets the same work in the next decision. */
  betweenTicks(): void {
    const { stack, lockstep, world } = this.#parts;
    const untilMs = lockstep ? Infinity : this.#requestedMs + (1000 * BUSY_SHARE) / world.rateHz;
    let asked = 0;
    const timeIsUp = () => {
      asked++;
      if (performance.now() > untilMs) this.#cutShortAt ||= asked;
      return this.#cutShortAt > 0;
    };
    try {
      for (const shield of stack.shields) shield.betweenTicks?.(timeIsUp);
    } catch {}
  }

  #observe(): void {
    const { world, signalNeeds, main, chunks, backup, explorer } = this.#parts;
    const input = this.#input;
    // The supervisor judged the frame for the controller then in charge, which a candidate or a shadow is not.
    const bad = signalNeeds && badValue(world.robot.signals, input.values, signalNeeds);
    if (bad !== undefined) throw new Error(bad);
    const { random } = this.#situation;
    this.#random = undefined;
    if (input.restart) {
      main.reset(random);
      backup?.reset(random);
      explorer?.reset?.(random);
    } else if (input.episode !== this.#episode) {
      main.nextEpisode?.(random);
      backup?.nextEpisode?.(random);
      explorer?.reset?.(random);
    }
    this.#episode = input.episode;
    if (input.restart || input.takeover) chunks?.clear();
    const twin = input.end ? this.#lastFrameTwin : undefined;
    twin?.copyFrom(main);
    (twin ?? main).observe(input);
    if (!input.end) backup?.observe(input);
    this.#decision.observation.set((twin ?? main).observation);
  }

  #act(): void {
    const { stack } = this.#parts;
    const situation = this.#situation;
    const decision = this.#decision;
    decision.cutShortAt = this.#cutShortAt;
    this.#cutShortAt = 0;
    situation.warmUp = this.#input.tick === WARM_UP_TICK;
    const waiting = this.#awaitsChunk();
    this.#prepare(waiting);
    for (const shield of stack.shields) shield.begin?.(situation);

    let chosen: ActionSource | undefined;
    let first = true;
    for (const source of this.#sources) {
      if (source === this.#baseline && waiting) continue;
      if (source.source === 'explorer' && !((this.#runRandom ?? situation.random)() < source.probability)) continue;
      const proposal = source.proposal();
      source.policy.toCommand(proposal.action, source.command);
      if (first) this.#recordProposal(source);
      first = false;
      this.#requireFinite(source);
      source.admitted = stack.screen(source, situation, this.#witness);
      if (source.source === 'explorer') situation.explored = source;
      if (source.admitted) {
        chosen = source;
        break;
      }
      if (source.source === 'baseline') situation.refused = source;
    }
    const executed = chosen ?? this.#safe;
    if (waiting && !this.#backup) this.#standStill(executed);
    else if (!chosen) stack.retreat(executed, situation);
    this.#propensity.write(decision, executed, chosen, situation);
    // A backup that cannot act is found before the first move and by every check, not when it is needed.
    if (this.#backup && (this.#input.restart || situation.warmUp)) this.#requireFinite(this.#backup);
    for (const shield of stack.shields) shield.commit?.(executed, situation);
    decision.source = SOURCES.indexOf(executed.source);
    decision.command.set(executed.command);
    decision.action.set(executed.action);
  }

  /** Moves a policy that acts in chunks on by a step. True while it has no action yet. */
  #awaitsChunk(): boolean {
    const { chunks, main } = this.#parts;
    if (!chunks) return false;
    const ready = chunks.advance(this.#input, main.observation);
    this.#decision.actionAge = chunks.actionAge;
    this.#decision.inferenceUs = chunks.inferenceUs;
    this.#baseline.probability = Number(ready);
    return !ready;
  }

  /** The safe action may be a pose, which would lead away from what the first chunk is being made for. */
  #standStill({ command, action }: Candidate): void {
    const { stack, main } = this.#parts;
    const { previousCommand, rampTicks } = this.#input;
    stack.limits.towards(command, previousCommand, this.#hold as Float64Array, false);
    stack.limits.apply(command, previousCommand, rampTicks);
    main.toAction(command, action);
  }

  /** No shield judges a person's command, and nothing is charged for it. */
  #recordTakeover(): void {
    const decision = this.#decision;
    decision.source = decision.proposer = SOURCES.indexOf('operator');
    decision.command.set(this.#input.operatorCommand);
    this.#parts.main.toAction(decision.command, decision.action);
    decision.proposedCommand.set(decision.command);
    decision.proposedAction.set(decision.action);
  }

  /** The baseline proposes on every tick, and so does a backup whose state would otherwise fall behind. */
  #prepare(waiting: boolean): void {
    const { explorer, stack, main } = this.#parts;
    const situation = this.#situation;
    const baseline = this.#baseline;
    for (const source of this.#sources) {
      source.newTick();
      if (source.source === 'backup' && source.policy.recurrent) source.proposal();
    }
    situation.explored = situation.refused = undefined;
    if (waiting) return;
    situation.baseline = baseline.proposal();
    if (!explorer) return;
    const { holdSteps = 1 } = explorer.schedule;
    const run = holdSteps > 1 ? runAt(holdSteps, this.#parts.seed, this.#input.episode, this.#input.step) : undefined;
    this.#runRandom = run?.random;
    situation.continuesRun = run?.first === false;
    this.#sources[0].probability = this.#input.explorerOff ? 0 : explorationChance(explorer.schedule, this.#input.step);
    main.toCommand(situation.baseline.action, baseline.command);
    this.#recordProposal(baseline);
    this.#requireFinite(baseline);
    stack.limits.apply(baseline.command, this.#input.previousCommand, this.#input.rampTicks);
    situation.baselineCommand = baseline.isCertain() ? this.#baselineCommand : undefined;
    this.#baselineCommand.set(baseline.command);
  }

  #explore(explorer: Explorer): Proposal {
    if (!this.#runRandom) return explorer.propose(this.#situation);
    // A run's draws have moved the robot already, so the state alone does not give an action's probability.
    return { ...explorer.propose({ ...this.#situation, random: this.#runRandom }), distribution: { kind: 'unknown' } };
  }

  #askBackup(): Float64Array | undefined {
    const backup = this.#backup;
    if (!backup?.isCertain()) return undefined;
    const { previousCommand, rampTicks } = this.#input;
    this.#requireFinite(backup);
    backup.policy.toCommand(backup.proposal().action, this.#backupCommand);
    const limited = this.#parts.stack.limits.apply(this.#backupCommand, previousCommand, rampTicks);
    return limited < INVALID ? this.#backupCommand : undefined;
  }

  #recordProposal(source: ActionSource): void {
    const { action, member = -1 } = source.proposal();
    this.#decision.proposer = SOURCES.indexOf(source.source);
    this.#decision.member = member;
    this.#decision.proposedAction.set(action);
    this.#decision.proposedCommand.set(source.command);
  }

  /** Looks at the action itself, because a bundle's clip turns an infinity into a command that looks sound. */
  #requireFinite(source: ActionSource): void {
    const { action } = source.proposal();
    for (let i = 0; i < action.length; i++) {
      if (Number.isFinite(action[i])) continue;
      this.#witness(0, 'refused', 'not finite');
      throw new Error(`the ${source.source} policy's action is not finite: element ${i} is ${action[i]}`);
    }
  }

  readonly #witness: Witness = (shield, kind, reason) => {
    const verdict = VERDICTS.indexOf(kind);
    if (verdict < this.#decision.verdicts[shield]) return;
    this.#decision.verdicts[shield] = verdict;
    this.#decision.reasons.set(reason, shield);
  };
}
