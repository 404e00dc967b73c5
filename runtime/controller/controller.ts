import { messageOf } from '../../input/errors.js';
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
import { type Decision, SOURCES, type TickInput, VERDICTS, WARM_UP_TICK } from '../tick.js';
import { ActionSource } from './action-source.js';
import { Propensity } from './propensity.js';

export interface ControllerParts {
  world: World;
  main: Policy;
  backup: Policy | undefined;
  explorer: (Explorer & { schedule: Schedule }) | undefined;
  stack: ShieldStack;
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
  #requestedMs = 0;
  /** This step's generator, once something has drawn from it. */
  #random: Random | undefined;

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
    if (explorer) this.#sources.unshift(sourceOf('explorer', main, () => explorer.propose(situation)));
    this.#backup = backup && sourceOf('backup', backup, () => backup.act(situation.random));
    if (this.#backup) this.#sources.push(this.#backup);
    this.#safe = { source: 'safe', command: new Float64Array(sizes.command), action: new Float64Array(sizes.action) };
    this.#propensity = new Propensity(stack, this.#sources, parts.world.robot.action.discrete);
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

  #observe(): void {
    const { main, backup, explorer } = this.#parts;
    const input = this.#input;
    const { random } = this.#situation;
    this.#random = undefined;
    if (input.restart) {
      main.reset(random);
      backup?.reset(random);
      explorer?.reset?.(random);
    }
    main.observe(input);
    backup?.observe(input);
    this.#decision.observation.set(main.observation);
  }

  #act(): void {
    const { stack } = this.#parts;
    const situation = this.#situation;
    const decision = this.#decision;
    this.#prepare();
    for (const shield of stack.shields) shield.begin?.(situation);

    let chosen: ActionSource | undefined;
    let first = true;
    for (const source of this.#sources) {
      if (source.source === 'explorer' && !(situation.random() < source.probability)) continue;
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
    if (!chosen) stack.retreat(executed, situation);
    this.#propensity.write(decision, executed, chosen, situation);
    // A backup that cannot act is found before the first move and by every check, not when it is needed.
    if (this.#backup && (this.#input.restart || this.#input.tick === WARM_UP_TICK)) this.#requireFinite(this.#backup);
    for (const shield of stack.shields) shield.commit?.(executed, situation);
    decision.source = SOURCES.indexOf(executed.source);
    decision.command.set(executed.command);
    decision.action.set(executed.action);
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
  #prepare(): void {
    const { explorer, stack, main } = this.#parts;
    const situation = this.#situation;
    const baseline = this.#baseline;
    for (const source of this.#sources) {
      source.newTick();
      if (source.source === 'backup' && source.policy.recurrent) source.proposal();
    }
    situation.baseline = baseline.proposal();
    situation.explored = situation.refused = undefined;
    if (!explorer) return;
    this.#sources[0].probability = this.#input.explorerOff ? 0 : explorationChance(explorer.schedule, this.#input.step);
    main.toCommand(situation.baseline.action, baseline.command);
    this.#recordProposal(baseline);
    this.#requireFinite(baseline);
    stack.limits.apply(baseline.command, this.#input.previousCommand, this.#input.rampTicks);
    situation.baselineCommand = baseline.isCertain() ? this.#baselineCommand : undefined;
    this.#baselineCommand.set(baseline.command);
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
