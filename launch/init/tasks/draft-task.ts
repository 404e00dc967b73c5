/** A draft from what the sources tell of a task. */
import { FRAME_INPUT } from '../../../policies/motion/sources.js';
import { noted, todo } from '../commented-yaml.js';
import { actionSizeOf, baseDraft, type Draft, named } from '../draft.js';
import { type ModelFacts, type OutputFacts, widthOf } from '../model-facts.js';
import type { Fields } from '../sources.js';
import { draftAction } from './draft-action.js';
import { draftMotion, hingesToAnchor } from './draft-motion.js';
import { type DraftedTerm, draftTerm } from './draft-terms.js';
import type { Joints } from './joints.js';
import { range, type TaskTerm } from './task.js';

export interface TaskSetting {
  /** The action. */
  output: OutputFacts | undefined;
  joints: Joints;
  /** Why nothing normalises the task's terms outside the graph, if that is known. */
  noNormalizer: string | undefined;
  motionFile: string | undefined;
  doubts: string[];
}

interface Placed extends DraftedTerm {
  name: string;
  input: string;
  length: number;
}

/** Term names must differ from each other, and from the names that a bundle gives other things. */
function withUniqueNames(terms: TaskTerm[], { inputs }: ModelFacts): TaskTerm[] {
  const taken = new Set(['observation', 'model', 'latent', ...inputs.map(({ name }) => name)]);
  return terms.map((term) => {
    let name = term.name;
    for (let n = 2; taken.has(name); n++) name = `${term.name}_${n}`;
    taken.add(name);
    return { ...term, name };
  });
}

/** Gives a lone term of unknown width what the others leave. Returns what is wrong, if they do not add up. */
function fillWidth(terms: Placed[], input: string, width: number | undefined): string | undefined {
  if (width === undefined) return undefined;
  const open = terms.filter(({ size }) => size === undefined);
  const rest = terms.reduce((left, { size = 0, length }) => left - size * length, width);
  if (open.length === 1 && rest > 0 && rest % open[0].length === 0) {
    open[0].size = rest / open[0].length;
    if ('size' in open[0].fields) open[0].fields.size = noted(open[0].size, 'What the other terms leave.');
  }
  if (open.length > 0 ? rest > 0 : rest === 0) return undefined;
  return `The terms make ${width - rest} numbers, but the model takes ${width} as "${input}".`;
}

/** What feeds one input of several. Terms are joined end to end, so ticks are interleaved by slices. */
function wiring(terms: Placed[], timeMajor: boolean): unknown {
  if (!timeMajor || terms.every(({ length }) => length === 1)) return terms.map(({ name }) => name);
  if (terms.some(({ size, length }) => size === undefined || length !== terms[0].length)) {
    return todo("Each term's first tick, as NAME[0:SIZE], then each one's second, and so on.");
  }
  return range(terms[0].length).flatMap((tick) =>
    terms.map(({ name, size = 0 }) => `${name}[${tick * size}:${(tick + 1) * size}]`),
  );
}

export function draftTask(facts: ModelFacts, { output, joints, noNormalizer, motionFile, doubts }: TaskSetting): Draft {
  const { task } = joints;
  const actionSize = actionSizeOf(output) ?? task.action.joints?.length;
  const context = { joints, actionSize, via: hingesToAnchor(joints) };
  const terms = withUniqueNames(task.terms ?? [], facts).map(
    (term): Placed => ({
      ...draftTerm(term, context),
      name: term.name,
      input: term.input ?? facts.inputs[0].name,
      length: term.history ?? 1,
    }),
  );
  const byInput = [...new Set(terms.map(({ input }) => input))].map((input) => {
    const own = terms.filter((term) => term.input === input);
    const problem = fillWidth(own, input, widthOf(named(facts.inputs, input) ?? facts.inputs[0]));
    return { input, own, problem };
  });

  const tracks = terms.some(({ fields }) => String(fields.type).startsWith('motion'));
  const clock = terms.length > 0 && named(facts.inputs, FRAME_INPUT);
  const length = Math.max(1, ...terms.map((term) => term.length));
  const problems = byInput.flatMap(({ problem }) => problem ?? []);
  const history = (ticks: number) => (ticks === length ? undefined : ticks);
  const known: Fields[] = terms.map((term) => ({ ...term.fields, history: history(term.length) }));
  const timeMajor = task.history?.layout === 'timeMajor';
  const fed = Object.fromEntries(byInput.map(({ input, own }) => [input, wiring(own, timeMajor)]));
  if (clock) {
    known.push({ name: FRAME_INPUT, type: tracks ? 'motionFrame' : 'step', history: problems[0] ? 1 : history(1) });
    fed[FRAME_INPUT] = FRAME_INPUT;
  }
  const draft = baseDraft(facts, output, fed, {
    terms: known,
    unnormalized: noNormalizer ? { inputs: Object.keys(fed), why: noNormalizer } : undefined,
    hasHistory: length > 1,
  });
  const whole = byInput.length === 1 && draft.observation.length === terms.length;
  if (whole) draft.inputs[byInput[0].input] = 'observation';
  if (length > 1) draft.history = { length, ...task.history, ...(!whole && { layout: 'termMajor' }) };
  if (problems.length > 0) {
    draft.history = todo(`${problems.join(' ')} Mend the terms, or their history: {length, layout, order, fill}.`);
  }
  // A term may have the name of an output, as "actions" often has.
  if (output && facts.outputs.length > 1) draft.head = { ...(draft.head as Fields), output: `model.${output.name}` };

  for (const { command } of task.terms ?? []) if (command) draft.commands[command.name] = command;
  draft.doubts.push(...doubts, ...problems);
  draft.action = draftAction(joints, actionSize, draft.doubts);
  if (task.rateHz) draft.rateHz = task.rateHz;
  if (tracks) draft.motion = draftMotion(motionFile, facts, joints, draft);
  return draft;
}
