import { createHistogram } from 'node:perf_hooks';
import type { World } from '../../policies/types.js';
import type { Memory } from '../../shields/memory.js';
import type { ControllerLink } from '../controller/link.js';
import { createStruct } from '../struct.js';
import { awaitsChunk, inputFields, SOURCES, type Tick, type TickInput } from '../tick.js';

export interface ShadowReport {
  name: string;
  bundle: string;
  steps: number;
  /** Steps that it sat out because it had not finished an earlier one. */
  skipped: number;
  /** Over steps, the largest difference in any element between its proposed command and the incumbent's. */
  disagreement: { mean: number; max: number };
  computeUs: { p50: number; p99: number };
  /** For each shield, the steps on which it would have changed or refused an action. */
  overrides: Record<string, number>;
  /** The steps that each source would have taken. */
  sources: Record<string, number>;
  /** What would have been a fault. The shadow stops there. */
  failure?: string;
}

/** A candidate that decides on the live frames. Nothing that it decides is sent or charged. */
export class Shadow {
  readonly #input: TickInput;
  readonly #incumbents: Float64Array;
  readonly #computeUs = createHistogram();
  readonly #overrides: number[];
  readonly #sources = SOURCES.map(() => 0);
  readonly #waitMs: number;
  #incumbentWaited = false;
  #asked = false;
  #restart = true;
  #steps = 0;
  #skipped = 0;
  #sum = 0;
  #max = 0;
  #failure: string | undefined;

  /** `waitMs` is how long the loop may wait for it: 0 in real time. */
  constructor(
    readonly controller: ControllerLink,
    world: World,
    waitMs: number,
  ) {
    this.#input = createStruct(inputFields(world));
    this.#incumbents = new Float64Array(world.robot.action.names.length);
    this.#overrides = controller.deployment.shields.map(() => 0);
    this.#waitMs = waitMs;
  }

  /** Collects the answer to the last step, and asks about this one. */
  follow({ input, decision, outcome }: Tick, memory: Memory): void {
    this.#failure ??= this.controller.failure;
    this.#restart ||= input.takeover === 1 && this.controller.deployment.chunks !== undefined;
    if (this.#failure !== undefined || !outcome.inEpisode || !outcome.decided || input.end || input.takeover) return;
    this.#restart ||= input.restart === 1;
    if (this.#asked && !this.#collect()) {
      this.#skipped++;
      return;
    }
    this.#input.raw.set(input.raw);
    this.#input.restart = Number(this.#restart);
    this.#restart = false;
    this.#incumbents.set(decision.proposedCommand);
    this.#incumbentWaited = awaitsChunk(decision);
    this.#asked = this.controller.request(this.#input, memory);
  }

  report(): ShadowReport {
    const { name, bundle, shields } = this.controller.deployment;
    const at = (percentile: number) => (this.#steps > 0 ? this.#computeUs.percentile(percentile) : 0);
    return {
      name,
      bundle,
      steps: this.#steps,
      skipped: this.#skipped,
      disagreement: { mean: this.#sum / Math.max(1, this.#steps), max: this.#max },
      computeUs: { p50: at(50), p99: at(99) },
      overrides: Object.fromEntries(shields.map((shield, i) => [shield, this.#overrides[i]])),
      sources: Object.fromEntries(SOURCES.slice(0, 4).map((source, i) => [source, this.#sources[i]])),
      failure: this.#failure,
    };
  }

  #collect(): boolean {
    const decision = this.controller.await(this.#waitMs);
    if (!decision) {
      if (this.#waitMs > 0) this.#failure = `it gave no decision within ${this.#waitMs} ms`;
      return false;
    }
    this.#failure = decision.failure.get() || undefined;
    if (this.#failure !== undefined) return false;
    if (this.#incumbentWaited || awaitsChunk(decision)) return true;
    let gap = 0;
    for (let i = 0; i < this.#incumbents.length; i++)
      gap = Math.max(gap, Math.abs(decision.proposedCommand[i] - this.#incumbents[i]));
    for (let i = 0; i < this.#overrides.length; i++) if (decision.verdicts[i]) this.#overrides[i]++;
    this.#steps++;
    this.#sum += gap;
    this.#max = Math.max(this.#max, gap);
    this.#sources[decision.source]++;
    this.#computeUs.record(Math.max(1, Math.round(decision.computeUs)));
    return true;
  }
}

export function describeShadow({
  name,
  steps,
  skipped,
  disagreement,
  computeUs,
  overrides,
  failure,
}: ShadowReport): string {
  const shields = Object.entries(overrides).map(([shield, count]) => `${shield} ${count}`);
  return [
    `${name} shadowed ${steps} steps${skipped ? ` and was too slow for ${skipped}` : ''}`,
    `its proposals differed by ${disagreement.mean.toPrecision(3)} on average and ${disagreement.max.toPrecision(3)} at most`,
    `it decided in ${computeUs.p50} us (p99 ${computeUs.p99} us)`,
    `overrides: ${shields.join(', ')}`,
    ...(failure === undefined ? [] : [`it would have faulted: ${failure}`]),
  ].join('; ');
}
