/** A bundle's graphs, joined by named values. A graph runs when a head or another graph first reads its output. */
import type { FieldPath } from '../input/config-file.js';
import { suggest } from '../input/suggest.js';
import { expand, type Fail, within } from './fields.js';
import { type Feed, Graph, type InputConfig, solveShape, type Value } from './graph.js';
import type { Model, Port } from './model.js';
import type { Normalizer } from './normalizer.js';
import { type Layout, placesOf } from './observation/layout.js';

/** The name of the graph under `model`. Its outputs need no prefix. */
export const MAIN = 'model';

export interface LoadedGraph {
  model: Model;
  /** The outputs that it draws at random. */
  sampled: ReadonlySet<string>;
  inputs?: Record<string, InputConfig>;
  /** Where `policy.yaml` describes it. */
  path: FieldPath;
}

export interface NetworkPlan {
  layout: Layout;
  normalizer?: Normalizer;
  graphs: Map<string, LoadedGraph>;
  fail: Fail;
}

interface Feedback {
  state: Float64Array;
  initial: Float64Array;
  source: Value;
}

const held = (data: Float64Array): Value => ({ size: data.length, rows: 1, read: () => data });

/** The numbers at `places` in each row of `whole`. */
export function pick(whole: Value, places: ArrayLike<number>): Value {
  const { rows } = whole;
  const size = places.length;
  const data = new Float64Array(size * rows);
  const read = () => {
    const from = whole.read();
    for (let row = 0; row < rows; row++) {
      for (let i = 0; i < size; i++) data[row * size + i] = from[row * whole.size + places[i]];
    }
    return data;
  };
  return { size, rows, read };
}

export class Network {
  /** This step's observation, before the normaliser. */
  readonly raw: Float64Array;
  /** Whether anything reads an output that its graph draws at random. */
  sampled = false;
  readonly #normalized: Float64Array;
  readonly #plan: NetworkPlan;
  readonly #graphs = new Map<string, Graph>();
  readonly #running: Graph[] = [];
  readonly #provided = new Map<string, () => Value>();
  readonly #building = new Set<string>();
  readonly #feedback: Feedback[] = [];
  readonly #unwired: (() => void)[] = [];

  constructor(plan: NetworkPlan) {
    this.#plan = plan;
    this.raw = new Float64Array(plan.layout.size);
    this.#normalized = plan.normalizer ? new Float64Array(plan.layout.size) : this.raw;
  }

  get recurrent(): boolean {
    return this.#feedback.length > 0;
  }

  /** Offers a value that no graph makes, such as `latent`. It is made if something asks for it. */
  provide(name: string, make: () => Value): void {
    let value: Value | undefined;
    this.#provided.set(name, () => {
      value ??= this.#once(name, [name], make);
      return value;
    });
  }

  /** The value for a name such as `joint_pos`, `actions`, `encoder.zs` or `output[6:12]`; by default the only output. */
  value(reference: string | number | undefined, fail: Fail, normalized = true): Value {
    const name = String(reference ?? MAIN);
    const whole = this.#lookUp(name, fail, normalized);
    if (whole) return whole;
    const [, stem, from, to] = /^(.+)\[(-?\d*):(-?\d*)\]$/.exec(name) ?? [];
    const sliced = stem ? this.#lookUp(stem, fail, normalized) : undefined;
    if (!sliced) throw fail([], `nothing is named "${stem ?? name}"`, suggest(stem ?? name, this.#names()));
    const ends = [Number(from), to ? Number(to) : sliced.size];
    const places = Array.from({ length: sliced.size }, (_, i) => i).slice(...ends);
    if (places.length > 0 && ends.every((end) => Math.abs(end) <= sliced.size)) return pick(sliced, places);
    throw fail([], `"${name}" is empty or reaches outside the ${sliced.size} numbers of "${stem}"`);
  }

  #names(): string[] {
    const { layout, graphs } = this.#plan;
    const outputs = [...graphs].flatMap(([graph, { model }]) =>
      model.outputs.map(({ name }) => (graph === MAIN ? name : `${graph}.${name}`)),
    );
    return ['observation', ...this.#provided.keys(), ...layout.terms.map(({ name }) => name), ...outputs];
  }

  #lookUp(name: string, fail: Fail, normalized: boolean): Value | undefined {
    const { layout, graphs } = this.#plan;
    const observation = held(normalized ? this.#normalized : this.raw);
    const found: (() => Value)[] = [];
    const term = layout.terms.find((each) => name === each.name || name === `observation.${each.name}`);
    if (name === 'observation') found.push(() => observation);
    else if (term) found.push(() => pick(observation, placesOf(term)));
    const provided = this.#provided.get(name);
    if (provided) found.push(provided);
    for (const [graph, { model }] of graphs) {
      const outputs = [...new Set(model.outputs.map((port) => port.name))];
      if (name === graph && outputs.length > 1) {
        throw fail([], `"${graph}" has ${outputs.length} outputs`, `Name one of ${outputs.join(', ')}`);
      }
      // Only the main graph's own inputs cannot mean its output. Elsewhere a term of that name, such as the previous
      // action called "actions", must not silently take its place.
      const taken = provided || graphs.has(name) || (found.length > 0 && this.#building.has(MAIN));
      const bare = graph === MAIN && !taken;
      const output = outputs.find((each) => name === graph || name === `${graph}.${each}` || (bare && name === each));
      if (output !== undefined) found.push(() => this.#output(graph, output));
    }
    if (found.length > 1) {
      const fix = `Write ${MAIN}.${name} for an output of the main model, or observation.${name} for a term`;
      throw fail([], `two things are named "${name}"`, fix);
    }
    return found[0]?.();
  }

  #output(graph: string, name: string): Value {
    if (this.#plan.graphs.get(graph)?.sampled.has(name)) this.sampled = true;
    return this.#graph(graph).output(name);
  }

  #once<Made>(name: string, path: FieldPath, make: () => Made): Made {
    if (this.#building.has(name)) {
      const fix = 'For a value of the tick before, write { feedback: OUTPUT }';
      throw this.#plan.fail(path, `depends on itself: ${[...this.#building, name].join(' needs ')}`, fix);
    }
    this.#building.add(name);
    const made = make();
    this.#building.delete(name);
    return made;
  }

  #graph(name: string): Graph {
    const built = this.#graphs.get(name);
    if (built) return built;
    const { model, inputs, path } = this.#plan.graphs.get(name) as LoadedGraph;
    const fail = within(this.#plan.fail, ...path);
    const ports = model.inputs.map((port) => port.name);
    const stray = Object.keys(inputs ?? {}).find((key) => !ports.includes(key));
    if (stray !== undefined) throw fail(['inputs', stray], 'the graph has no such input', suggest(stray, ports));
    const feeds = this.#once(name, path, () =>
      model.inputs.map((port) => {
        const config = inputs?.[port.name];
        if (config !== undefined) return this.#feed(name, port, config, within(fail, 'inputs', port.name));
        if (ports.length === 1) return this.#feed(name, port, 'observation', fail);
        throw fail(['inputs'], `nothing feeds input "${port.name}"`, `Say what feeds each of ${ports.join(', ')}`);
      }),
    );
    const graph = new Graph(model, feeds, fail);
    this.#graphs.set(name, graph);
    this.#running.push(graph);
    return graph;
  }

  #feed(graph: string, port: Port, given: InputConfig, fail: Fail): Feed {
    const config = typeof given === 'object' && !Array.isArray(given) ? given : { from: given, shape: undefined };
    if ('from' in config) {
      const parts = [config.from].flat().map((name) => this.value(name, fail));
      const size = parts.reduce((sum, part) => sum + part.size, 0);
      return { port, parts, dims: solveShape(port, size, config.shape, fail) };
    }
    const numbers = 'constant' in config ? config.constant : config.initial;
    const dims = solveShape(port, Array.isArray(numbers) ? numbers.length : undefined, config.shape, fail);
    const size = dims.reduce((total, length) => total * length, 1);
    const state = expand(numbers, size, fail);
    if ('feedback' in config) {
      // The graph whose output this is may be the one that is being built.
      this.#unwired.push(() => {
        const own = this.#plan.graphs.get(graph)?.model.outputs.some(({ name }) => name === String(config.feedback));
        const source = this.value(own ? `${graph}.${config.feedback}` : config.feedback, within(fail, 'feedback'));
        if (source.size * source.rows !== size) {
          throw fail(['feedback'], `has ${source.size * source.rows} numbers, but input "${port.name}" takes ${size}`);
        }
        this.#feedback.push({ state, initial: state.slice(), source });
      });
    }
    return { port, dims, parts: [held(state)] };
  }

  /** Call once every head has asked for its values. */
  closeLoops(): void {
    while (this.#unwired.length > 0) this.#unwired.shift()?.();
  }

  reset(): void {
    for (const { state, initial } of this.#feedback) state.set(initial);
  }

  begin(observation: ArrayLike<number>): void {
    if (observation.length !== this.raw.length) {
      throw new Error(`The observation has ${observation.length} numbers; expected ${this.raw.length}`);
    }
    this.raw.set(observation);
    if (this.#plan.normalizer) {
      this.#normalized.set(this.raw);
      this.#plan.normalizer(this.#normalized);
    }
    for (const graph of this.#running) graph.fresh = false;
  }

  /** Carries the state over to the next step. Every graph has run on the old state before any of it changes. */
  end(): void {
    for (const { source } of this.#feedback) source.read();
    for (const { state, source } of this.#feedback) state.set(source.read());
  }

  copyFrom(other: Network): void {
    for (let i = 0; i < this.#feedback.length; i++) this.#feedback[i].state.set(other.#feedback[i].state);
  }
}
