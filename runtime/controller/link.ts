import type { World } from '../../policies/types.js';
import type { Memory } from '../../shields/memory.js';
import type { SignalNeeds } from '../signal-needs.js';
import { createStruct, structBytes } from '../struct.js';
import { type Decision, type Deployment, decisionFields, inputFields, type TickInput } from '../tick.js';

/** The loop's end of a controller. */
export interface ControllerLink {
  readonly deployment: Deployment;
  /** Of its policies and shields, and of the rest of the launch. */
  readonly signalNeeds?: SignalNeeds;
  /** The kernel's id of its thread, if it has one of its own. */
  readonly thread?: number;
  /** Why it will never answer again, such as a dead worker. */
  readonly failure: string | undefined;
  /** True while it is still working on an earlier request. */
  readonly busy: boolean;
  /** True while a model that gives chunks is running beside it. */
  readonly inferring?: boolean;
  /** Hands over a tick, after noting `inferring` in it. False if it is busy. */
  request(input: TickInput, memory: Memory): boolean;
  /**
   * Blocks for up to `timeoutMs`, then returns the decision on the last request, or undefined if there is none yet.
   * The record is the controller's own and is good until the next request.
   */
  await(timeoutMs: number): Decision | undefined;
  /** Takes the last decision's charges into `memory`. Without this call the decision leaves no trace there. */
  accept(memory: Memory): void;
  close(): Promise<void>;
}

/** The names and sizes of the blocks of memory that a controller uses. */
export type Blocks = [name: string, size: number][];

export function blocksOf(memory: Memory): Blocks {
  return [...memory.blocks].map(([name, block]) => [name, block.length]);
}

/** Cells of `Exchange.control`. The controller is idle when the first two are equal. */
export const [REQUESTED, ANSWERED, CLOSING] = [0, 1, 2];
const HEAD_BYTES = 24;

/** The memory that the loop and a controller share. Whoever's turn it is may touch it; the other must not. */
export class Exchange {
  readonly control: Int32Array;
  /** When the last request was made, on `performance.now()`, which all threads share. */
  readonly requestedMs: Float64Array;
  readonly input: TickInput;
  readonly decision: Decision;
  readonly #blocks: { name: string; values: Float64Array }[];

  constructor(
    world: World,
    deployment: Deployment,
    blocks: Blocks,
    readonly buffer: ArrayBufferLike = new SharedArrayBuffer(Exchange.bytes(world, deployment, blocks)),
  ) {
    this.control = new Int32Array(buffer, 0, 4);
    this.requestedMs = new Float64Array(buffer, 16, 1);
    this.input = createStruct(inputFields(world), buffer, HEAD_BYTES);
    this.decision = createStruct(decisionFields(world, deployment), buffer, HEAD_BYTES + this.input.raw.length);
    let offset = HEAD_BYTES + this.input.raw.length + this.decision.raw.length;
    this.#blocks = blocks.map(([name, size]) => {
      offset += 8 * size;
      return { name, values: new Float64Array(buffer, offset - 8 * size, size) };
    });
  }

  static bytes(world: World, deployment: Deployment, blocks: Blocks): number {
    const records = structBytes(inputFields(world)) + structBytes(decisionFields(world, deployment));
    return blocks.reduce((total, [, size]) => total + 8 * size, HEAD_BYTES + records);
  }

  put(memory: Memory): void {
    for (const { name, values } of this.#blocks) values.set(memory.block(name, values.length));
  }

  take(memory: Memory): void {
    for (const { name, values } of this.#blocks) memory.block(name, values.length).set(values);
  }
}
