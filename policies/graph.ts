/** One ONNX graph with its inputs wired up and its tensors allocated. */
import { z } from 'zod';
import { messageOf } from '../input/errors.js';
import { count, type Fail, label, MAX_VALUES, perElement, valueName } from './fields.js';
import { Model, type Port, type Tensor } from './model.js';
import { readTensor, writeTensor } from './tensors.js';

const sources = z.union([valueName, z.array(valueName).min(1)]);
const shape = z.array(count).optional().describe("The tensor's shape, where symbolic dimensions leave it open");

const inputSchema = z.union([
  sources,
  z.strictObject({ from: sources.describe('Values that are joined end to end'), shape }),
  z.strictObject({
    feedback: valueName.describe('The output whose value on the last tick it gets'),
    initial: perElement.default(0).describe("Its value on an episode's first tick"),
    shape,
  }),
  z.strictObject({ constant: perElement, shape }),
]);
export type InputConfig = z.output<typeof inputSchema>;

export const graphSchema = z.union([
  label,
  z.strictObject({
    file: label.describe('An ONNX file of the bundle'),
    inputs: z
      .record(z.string(), inputSchema)
      .optional()
      .describe("What feeds each input. A graph's only input gets the whole observation by default"),
  }),
]);
export type GraphConfig = z.output<typeof graphSchema>;

export const fileOf = (config: GraphConfig): string => (typeof config === 'string' ? config : config.file);

/** Numbers that are worked out at most once a step, when first read. Several rows are candidates side by side. */
export interface Value {
  /** The width of one row. */
  size: number;
  rows: number;
  read(): Float64Array;
}

export interface Feed {
  port: Port;
  /** The shape for one row. */
  dims: number[];
  parts: Value[];
}

const product = (dims: readonly number[]) => dims.reduce((total, size) => total * size, 1);

/** A port's shape for `size` numbers, or its smallest. The first symbolic dimension is a batch of one. */
export function solveShape(port: Port, size: number | undefined, given: number[] | undefined, fail: Fail): number[] {
  const dims = given ?? port.shape.map((length) => (typeof length === 'number' ? length : 1));
  const open = port.shape.flatMap((length, i) => (typeof length === 'string' && (i || dims.length === 1) ? [i] : []));
  if (!given && size !== undefined && open.length === 1 && size % product(dims) === 0) {
    dims[open[0]] = size / product(dims);
  }
  const width = product(dims);
  if (width > MAX_VALUES) throw fail([], `input "${port.name}" has ${width} numbers; the limit is ${MAX_VALUES}`);
  if ((size ?? width) === width) return dims;
  const problem = `input "${port.name}" of shape [${given ?? port.shape}] takes ${width} numbers, but is given ${size}`;
  throw fail([], problem, 'Check the observation terms and their history against the trainer');
}

/** The outputs' sizes for given input shapes, found by running once, since declared shapes may be symbolic. */
const probes = new WeakMap<Model, Map<string, Record<string, Tensor>>>();

export class Graph {
  readonly #model: Model;
  readonly #feeds: Feed[];
  readonly #tensors: Record<string, Tensor> = {};
  readonly #fetches: Record<string, Tensor> = {};
  readonly #outputs: { name: string; size: number; data: Float64Array }[] = [];
  readonly #probe: Record<string, Tensor>;
  readonly #rows: number;
  /** How many rows go into one run: all, if the graph has a batch axis that allows it. */
  readonly #batch: number;
  /** Whether the outputs belong to the current step. */
  fresh = false;

  constructor(model: Model, feeds: Feed[], fail: Fail) {
    this.#model = model;
    this.#feeds = feeds;
    this.#rows = Math.max(1, ...feeds.flatMap(({ parts }) => parts.map(({ rows }) => rows)));
    const batched = feeds.every(({ port, dims }) => typeof port.shape[0] === 'string' && dims[0] === 1);
    this.#batch = batched ? this.#rows : 1;
    for (const { port, dims } of feeds) {
      this.#tensors[port.name] = Model.tensor(port, batched ? dims.with(0, this.#batch) : dims);
    }
    const known = probes.get(model) ?? new Map();
    const key = JSON.stringify(Object.values(this.#tensors).map(({ dims }) => dims));
    try {
      this.#probe =
        known.get(key) ?? model.run(this.#tensors, Object.fromEntries(model.outputs.map(({ name }) => [name, null])));
    } catch (error) {
      throw fail([], `fails on inputs of zeros with shapes ${key} (${messageOf(error).trim()})`);
    }
    probes.set(model, known.set(key, this.#probe));
  }

  output(name: string): Value {
    const size = this.#probe[name].data.length / this.#batch;
    let output = this.#outputs.find((each) => each.name === name);
    if (!output) {
      output = { name, size, data: new Float64Array(size * this.#rows) };
      this.#outputs.push(output);
      this.#fetches[name] = Model.tensor(this.#model.outputs.find((port) => port.name === name) as Port, [
        ...this.#probe[name].dims,
      ]);
    }
    const { data } = output;
    const read = () => {
      if (!this.fresh) this.#run();
      return data;
    };
    return { size, rows: this.#rows, read };
  }

  #run(): void {
    for (let first = 0; first < this.#rows; first += this.#batch) {
      for (let i = 0; i < this.#feeds.length; i++) this.#fill(this.#feeds[i], first);
      this.#model.run(this.#tensors, this.#fetches);
      for (let i = 0; i < this.#outputs.length; i++) {
        const { name, size, data } = this.#outputs[i];
        readTensor(this.#fetches[name], data, first * size);
      }
    }
    this.fresh = true;
  }

  /** Writes one batch of rows, from row `first` on, into an input's tensor. */
  #fill({ port, parts }: Feed, first: number): void {
    const tensor = this.#tensors[port.name];
    for (let row = first, at = 0; row < first + this.#batch; row++) {
      for (let i = 0; i < parts.length; i++) {
        const { size, rows, read } = parts[i];
        writeTensor(tensor, at, read(), rows > 1 ? row * size : 0, size);
        at += size;
      }
    }
  }
}
