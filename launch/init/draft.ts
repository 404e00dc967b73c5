/** A `policy.yaml` in the making. It starts from what the ports alone tell, and an exporter's conventions add to it. */
import type { Port } from '../../policies/model.js';
import { noted, TODO, todo } from './commented-yaml.js';
import { MODEL_NAME, type ModelFacts, type OutputFacts, widthOf } from './model-facts.js';
import type { Fields, Sources } from './sources.js';

export type { Fields };

export interface Draft {
  rateHz: unknown;
  /** What feeds each input. It is left out of the file if one input takes the whole observation. */
  inputs: Fields;
  normalizer: unknown;
  head: unknown;
  action: Fields;
  observation: unknown[];
  history?: unknown;
  motion?: unknown;
  chunk?: unknown;
  /** Files to copy besides the model's, by their names in the bundle. */
  files: Map<string, string>;
  /** The operator's commands that the terms read, with their widths and any ranges of training. */
  commands: Record<string, { size?: number; low?: (number | null)[]; high?: (number | null)[] }>;
  /** Where to find what the file does not tell. */
  remarks: string[];
  /** What the file tells but should not be believed unchecked. */
  doubts: string[];
  /** The lists of joints that had something to be applied to. */
  usedOptions?: ('joints' | 'simJoints')[];
}

export interface InitOptions {
  /** Unitree's `deploy.yaml`. */
  deploy?: string;
  /** The robot's joints in the order of its SDK. */
  joints?: string[];
  /** The joints in the order of the simulator of training. */
  simJoints?: string[];
  /** A tracking task's reference motion. */
  motion?: string;
  /** The actuators of `--scene`, which stand in for `joints`. */
  sceneJoints?: string[];
  /** Reads no file that merely lies beside the model. */
  modelOnly?: boolean;
}

export interface Exporter {
  id: string;
  title: string;
  /** Why the model is taken to be this exporter's, or undefined. */
  recognise(facts: ModelFacts, options: InitOptions): string | undefined;
  draft(facts: ModelFacts, options: InitOptions, sources: Sources): Draft;
}

export const named = <Item extends Port>(ports: Item[], name: string) => ports.find((port) => port.name === name);

export const IN_GRAPH = noted('none', 'This exporter builds any normaliser into the graph.');

/** The output that is named after a state input, as `h_out` is after `h_in` and `hn` after `h0`. */
function stateOutput(facts: ModelFacts, input: Port): OutputFacts | undefined {
  const { name } = input;
  const names = [
    name.replace(/(?<=_)in(?=s?(_\d+)?$)/, 'out'),
    `${name}_out`,
    `next_${name}`,
    name.replace(/^([hc]_?)0$/, '$1n'),
  ];
  const output =
    facts.inputs.length > 1 ? facts.outputs.find((port) => port.name !== name && names.includes(port.name)) : undefined;
  return output && widthOf(output) === (widthOf(input) ?? 1) ? output : undefined;
}

export function signalTerm(name: string, size: number | undefined, what: string): Fields {
  return { name, signal: todo(`The robot's signal for ${what}.`), size: size ?? TODO };
}

/** A term for a whole input. The smallest dimension of an image, if it is first or last, holds its channels. */
function termForPort(port: Port, name: string, history: unknown): unknown {
  const dims = port.shape.slice(1);
  const [first, last] = [dims[0], dims[2]].map(Number);
  if (dims.length !== 3 || dims.some((size) => typeof size === 'string') || first === last) {
    return noted(
      { ...signalTerm(name, widthOf(port), `input "${port.name}"`), history },
      'Split this into several terms, in the order of training, if the robot reports it as several signals.',
    );
  }
  const [depth, height, width] = first < last ? dims : [dims[2], dims[0], dims[1]];
  return {
    name,
    type: 'image',
    signal: todo(`The robot's camera for input "${port.name}".`),
    width,
    height,
    layout: first < last ? 'chw' : 'hwc',
    channels: noted(new Array(depth).fill(TODO), "The camera's channels: 0, 1, 2 keeps RGB and 2, 1, 0 swaps BGR."),
    resize: todo('nearest, bilinear or area. Delete it if the camera has this size already.'),
    scale: todo('0.00392156862745098 if the graph takes 0 to 1, and 1 if it takes 0 to 255.'),
    history,
  };
}

function actionNames(size: number | undefined, shape?: Port['shape']): Fields {
  const names = todo("The robot's name for each element of the action, in the policy's order.", 'joints');
  return {
    names,
    size: size ?? todo(`How many elements the action has.${shape ? ` The output's shape is [${shape}].` : ''}`),
  };
}

export const actionClip = () =>
  todo('[low, high] if training clipped the action before it was scaled, else [null, null].');

/** The steps and the width of one, if an output holds the actions of several steps. */
function chunkOf(output: OutputFacts): { length: number; size: number } | undefined {
  const [length, size] = (output.dims ?? output.shape).slice(-2);
  if (typeof length !== 'number' || typeof size !== 'number' || !output.type.startsWith('float')) return undefined;
  return length > 1 && length * size === widthOf(output) ? { length, size } : undefined;
}

/** How many elements one step's action has. Undefined if the output's shape has no one reading. */
export function actionSizeOf(output: OutputFacts | undefined): number | undefined {
  if (!output) return undefined;
  const axes = (output.dims ?? output.shape).filter((size) => typeof size === 'number' && size > 1);
  return chunkOf(output)?.size ?? (axes.length > 1 ? undefined : widthOf(output));
}

function draftChunk(output: OutputFacts): unknown {
  const chunk = chunkOf(output);
  if (!chunk) return undefined;
  const skip = todo(
    'How many of them are for steps before the observation: 0, or n_obs_steps - 1 of a diffusion policy.',
  );
  const what = `The output's shape [${output.shape}] is read as ${chunk.length} steps of ${chunk.size} elements.`;
  return noted({ length: chunk.length, skip }, `${what} Add every or temporalEnsemble as in the trainer's evaluation.`);
}

/** The head and the action for an output that is known to be the action. */
function actionFrom(facts: ModelFacts, output: OutputFacts): Pick<Draft, 'head' | 'action'> {
  const head = {
    type: output.sampled ? 'sampledInGraph' : 'deterministic',
    output: facts.outputs.length > 1 ? output.name : undefined,
  };
  const names = actionNames(actionSizeOf(output), output.shape);
  if (!output.type.startsWith('float')) {
    return { head, action: { ...names, choices: output.choices ?? todo('How many choices each element has.') } };
  }
  const scale = todo('The command is offset + scale * action. 1 and 0 if the robot takes the action as it is.');
  return { head, action: { ...names, clip: actionClip(), scale, offset: TODO } };
}

const HEADS =
  'What the output means, such as {type: deterministic}, {type: argmax}, ' +
  '{type: categorical, logits: OUTPUT, sample: false} or ' +
  '{type: gaussian, mean: OUTPUT, logStd: OUTPUT, squash: tanh, sample: false}.';

/** What an exporter has found out about the inputs that it has wired itself. It says nothing of any other input. */
interface Known {
  terms?: Fields[];
  /** These inputs are known to need no normaliser outside the graph. */
  unnormalized?: { inputs: string[]; why: string };
  hasHistory?: boolean;
}

function normalizerOf({ normalized }: ModelFacts, observed: string[], { unnormalized }: Known): unknown {
  const open = observed.filter((name) => !normalized.includes(name) && !unnormalized?.inputs.includes(name));
  if (open.length === 0) return noted('none', unnormalized?.why ?? 'The graph begins with a normaliser of its own.');
  const question = 'none, or {mean: [...], std: [...]} if the trainer normalised';
  if (open.length === observed.length) return todo(`${question} observations. The graph does not.`);
  return todo(
    `${question} ${open.map((name) => `"${name}"`).join(', ')}, which the graph does not. List those terms under terms.`,
  );
}

/** `output` is the action, where an exporter's convention says so. `fed` are the inputs that it has wired itself. */
export function baseDraft(facts: ModelFacts, output?: OutputFacts, fed: Fields = {}, known: Known = {}): Draft {
  const inputs: Fields = {};
  const observation: unknown[] = [...(known.terms ?? [])];
  const observed = known.terms?.length ? Object.keys(fed) : [];
  const states = new Set<OutputFacts>();
  for (const port of facts.inputs) {
    const state = stateOutput(facts, port);
    const twin = facts.outputs.find(({ shape }) => shape.length === 3 && `${shape}` === `${port.shape}`);
    if (Object.hasOwn(fed, port.name)) inputs[port.name] = fed[port.name];
    else if (state) {
      inputs[port.name] = { feedback: state.name };
      states.add(state);
    } else if (twin && facts.inputs.length > 1) {
      inputs[port.name] = todo(`A term's name, or {feedback: ${JSON.stringify(twin.name)}} if it is recurrent state.`);
    } else {
      inputs[port.name] = port.name === 'observation' ? 'state' : port.name;
      const history = known.hasHistory ? todo('How many ticks this input holds. Divide its size by that.') : undefined;
      observation.push(termForPort(port, inputs[port.name] as string, history));
      observed.push(port.name);
    }
  }
  if (observation.length === 1) {
    for (const [name, source] of Object.entries(inputs)) if (typeof source === 'string') inputs[name] = 'observation';
  }

  const candidates = facts.outputs.filter((each) => !states.has(each));
  const chosen =
    output ?? (candidates.length === 1 ? candidates[0] : candidates.find(({ name }) => /^actions?$/.test(name)));
  const { head, action } = actionFrom(facts, chosen ?? candidates[0] ?? facts.outputs[0]);
  const certain = output || (chosen && !chosen.type.startsWith('float'));
  const outputs = ` The outputs are ${candidates.map(({ name, shape }) => `"${name}" [${shape}]`).join(', ')}.`;
  return {
    rateHz: todo('The control rate of training, in Hz, or any.'),
    inputs,
    normalizer: normalizerOf(facts, observed, known),
    head: certain
      ? head
      : noted({ ...(head as Fields), type: TODO, ...(!chosen && { output: TODO }) }, HEADS + outputs),
    action: chosen ? action : { ...action, ...actionNames(undefined) },
    observation,
    chunk: chosen && draftChunk(chosen),
    files: new Map(),
    commands: {},
    remarks: [],
    doubts: chosen?.sampled
      ? ['The graph draws its action at random: no seed repeats it and its probability is unknown.']
      : [],
  };
}

/** The fields of `policy.yaml` in the order in which they are written. */
export function manifestOf(draft: Draft, name: string, questions: Record<string, string>): Fields {
  const { inputs, rateHz, normalizer, head, action, observation, history, motion, chunk } = draft;
  const whole = `${Object.values(inputs)}` === 'observation';
  const model = whole ? MODEL_NAME : { file: MODEL_NAME, inputs };
  const asked = Object.entries(questions).map(([what, text]) => [what, todo(text)]);
  const how = 'Make the bundle do what training did about each of these, then write in its place what you found.';
  const review = asked.length > 0 ? noted(Object.fromEntries(asked), how) : undefined;
  return { version: 1, name, rateHz, model, normalizer, head, chunk, action, observation, history, motion, review };
}
