import { z } from 'zod';
import { messageOf } from '../../../input/errors.js';
import { suggest } from '../../../input/suggest.js';
import { Model, type Port, type Tensor } from '../../model.js';
import type { EstimatorContext } from '../types.js';

export const filesSchema = z.union([z.string().min(1), z.array(z.string().min(1)).min(1).max(64)]);

export const inputsSchema = z
  .strictObject({
    observation: z.string().optional().describe('The input that takes the observation, or it and the action joined'),
    action: z.string().optional().describe('The input that takes the action'),
    step: z.string().optional().describe("The input that takes the episode's step, counted from 0"),
  })
  .optional()
  .describe('Which input is which, where names and widths do not tell');

type InputNames = z.output<typeof inputsSchema>;
type Fail = (problem: string, fix?: string) => Error;

const widthOf = (port: Port) => Model.tensor(port).data.length;

function findPort(ports: Port[], name: string, what: string, fail: Fail): Port {
  const port = ports.find((each) => each.name === name);
  if (port) return port;
  const names = ports.map((each) => each.name);
  throw fail(`has no ${what} "${name}"`, suggest(name, names));
}

function assignInputs(ports: Port[], names: InputNames, observationSize: number, fail: Fail) {
  const named = (name?: string) => (name === undefined ? undefined : findPort(ports, name, 'input', fail));
  let [observation, action, step] = [named(names?.observation), named(names?.action), named(names?.step)];
  const free = () => ports.filter((port) => port !== observation && port !== action && port !== step);
  step ??= free().find((port) => /^(step|time_?step)$/i.test(port.name));
  if (ports.length > (step ? 2 : 1)) action ??= free().find((port) => /^(a|u|act(ion)?s?)$/i.test(port.name));
  observation ??= free().find((port) => /^(s|obs(ervation)?s?|states?)$/i.test(port.name));
  const fitting = free().filter((port) => widthOf(port) === observationSize);
  observation ??= free().length === 1 ? free()[0] : fitting.length === 1 ? fitting[0] : undefined;
  action ??= free()[0];
  if (!observation || free().length > 0) {
    throw fail(
      `cannot tell what its inputs ${ports.map((port) => `"${port.name}"`).join(', ')} are`,
      'Name them under `inputs` as observation, action and step; there can be no others',
    );
  }
  return { observation, action, step };
}

function put(tensor: Tensor, index: number, value: number): void {
  if (tensor.data instanceof BigInt64Array) tensor.data[index] = BigInt(Math.round(value));
  else tensor.data[index] = value;
}

/** One ONNX file that takes the raw observation, perhaps the action (as it is, or one-hot), and perhaps the step. */
export class Network {
  /** Overwritten by each `run`. */
  readonly outputs: Tensor[];
  readonly #model: Model;
  readonly #feeds: Record<string, Tensor> = {};
  readonly #fetches: Record<string, Tensor | null> = {};
  readonly #observation: Tensor;
  readonly #observationSize: number;
  readonly #action?: { tensor: Tensor; offset: number; size: number; oneHot: boolean; choices?: number[] };
  readonly #step?: Tensor;

  private constructor(
    model: Model,
    context: EstimatorContext,
    ports: { inputs?: InputNames; outputs?: string[] },
    readonly fail: Fail,
  ) {
    this.#model = model;
    const { observationSize, actionNames, actionChoices: choices } = context.spaces;
    const { observation, action, step } = assignInputs(model.inputs, ports.inputs, observationSize, fail);
    const outputs = ports.outputs?.map((name) => findPort(model.outputs, name, 'output', fail)) ?? model.outputs;
    for (const port of [...model.inputs, ...outputs]) {
      if (port.type === 'float16') throw fail(`has the float16 port "${port.name}"`, 'Export it as float32');
    }
    for (const port of model.inputs) this.#feeds[port.name] = Model.tensor(port);
    this.#observation = this.#feeds[observation.name];
    this.#observationSize = observationSize;
    this.#step = step && this.#feeds[step.name];
    if (step && widthOf(step) !== 1) throw fail(`takes ${widthOf(step)} numbers in "${step.name}"; a step is one`);

    const size = actionNames.length;
    const actionWidths = choices ? [size, choices.reduce((sum, count) => sum + count, 0)] : [size];
    const joined = widthOf(observation) - observationSize;
    const fix = `The bundle's observation has ${observationSize} numbers and its action ${actionWidths.join(', or one-hot ')}`;
    if (joined !== 0 && (action || !actionWidths.includes(joined))) {
      throw fail(`takes ${widthOf(observation)} numbers in "${observation.name}"`, fix);
    }
    if (action && !actionWidths.includes(widthOf(action))) {
      throw fail(`takes ${widthOf(action)} numbers in "${action.name}"`, fix);
    }
    if (action || joined) {
      const tensor = this.#feeds[(action ?? observation).name];
      const oneHot = (action ? widthOf(action) : joined) !== size;
      this.#action = { tensor, offset: action ? 0 : observationSize, size, oneHot, choices };
    }

    for (const port of outputs) this.#fetches[port.name] = null;
    try {
      const first = model.run(this.#feeds, this.#fetches);
      this.outputs = outputs.map(({ name }) => first[name]);
      for (const [i, port] of outputs.entries()) {
        this.outputs[i] = Model.tensor(port, [...this.outputs[i].dims]);
        this.#fetches[port.name] = this.outputs[i];
      }
      for (let i = 0; i < 3; i++) model.run(this.#feeds, this.#fetches);
    } catch (error) {
      throw fail(`fails when run on one observation (${messageOf(error).trim()})`, 'Export it for a batch of one');
    }
  }

  /** One network for each of `files`, with the outputs named, or else all of them. */
  static async load(
    files: string | string[],
    ports: { inputs?: InputNames; outputs?: string[] },
    context: EstimatorContext,
    field: string,
  ): Promise<Network[]> {
    const networks = [];
    for (const file of [files].flat()) {
      const fail: Fail = (problem, fix) => context.error(field, `${file} ${problem}`, fix);
      networks.push(new Network(await context.model(file, field), context, ports, fail));
    }
    return networks;
  }

  get takesAction(): boolean {
    return this.#action !== undefined;
  }

  /** For the estimators that are never told the step. */
  refuseStep(): void {
    if (this.#step)
      throw this.fail('takes the step, which only critics are given', 'Make it a term of the observation');
  }

  /** False if there is no answer: an input is not finite or not among the choices, or the graph failed. */
  run(observation: ArrayLike<number>, action: ArrayLike<number> | undefined, step: number): boolean {
    for (let i = 0; i < this.#observationSize; i++) {
      // A ReLU or a clip may turn NaN into a plausible number, so it must not get in.
      if (!Number.isFinite(observation[i])) return false;
      put(this.#observation, i, observation[i]);
    }
    if (this.#action) {
      const { tensor, size, oneHot, choices } = this.#action;
      let at = this.#action.offset;
      for (let i = 0; i < size; i++) {
        const value = action?.[i] ?? Number.NaN;
        if (!Number.isFinite(value)) return false;
        if (choices && !(Number.isInteger(value) && value >= 0 && value < choices[i])) return false;
        if (choices && oneHot) for (let k = 0; k < choices[i]; k++) put(tensor, at++, k === value ? 1 : 0);
        else put(tensor, at++, value);
      }
    }
    try {
      if (this.#step) put(this.#step, 0, step);
      this.#model.run(this.#feeds, this.#fetches);
      return true;
    } catch {
      return false;
    }
  }
}
