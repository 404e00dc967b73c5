import { noted, todo } from '../commented-yaml.js';
import { baseDraft, type Draft, type Exporter, type Fields, IN_GRAPH, named, signalTerm } from '../draft.js';
import { type ModelFacts, widthOf } from '../model-facts.js';

/** The windows of d3rlpy's `StatefulTransformerWrapper`: padded with zeros on the left, the last action blank. */
function transformerWindows({ inputs: ports }: ModelFacts, length: number): Partial<Draft> {
  const inputs: Fields = {};
  const observation = ports.flatMap((port): unknown[] => {
    const { name } = port;
    const size = (widthOf(port) as number) / length;
    inputs[name] = name;
    if (name === 'timestep') {
      return [{ name, type: 'step', start: 1, clip: todo('[0, max_timestep] of the configuration.') }];
    }
    if (name === 'return_to_go') {
      const scale = todo("The reward scaler's factor, which is not exported, or 1.");
      return [{ name, type: 'returnToGo', target: todo('The return to ask for.'), scale }];
    }
    if (name !== 'action') return [signalTerm(name, size, `one tick of input "${name}"`)];
    const blank = { name: 'blank', type: 'constant', value: 0, size, history: 1 };
    const earlier = length > 1 ? [{ name, type: 'previousAction', history: length - 1 }] : [];
    inputs[name] = [...earlier, blank].map((term) => term.name);
    return [...earlier, noted(blank, 'The slot of the action that is about to be chosen.')];
  });
  return { inputs, observation, history: { length, layout: 'termMajor', order: 'oldestFirst', fill: 'zeros' } };
}

export const d3rlpy: Exporter = {
  id: 'd3rlpy',
  title: 'd3rlpy',
  recognise: ({ inputs, outputs }) =>
    named(outputs, 'output_0') && (named(inputs, 'input_0') || named(inputs, 'observation_0'))
      ? `its ports are "${inputs[0].name}" and "output_0"`
      : undefined,
  draft(facts) {
    const draft = baseDraft(facts, named(facts.outputs, 'output_0'));
    const length = named(facts.inputs, 'observation_0')?.shape[0];
    if ('clip' in draft.action) draft.action.clip = undefined;
    draft.remarks.push("The graph undoes any action scaler, so the action is in the dataset's units.");
    if (typeof length === 'number' && length > 1) {
      draft.doubts.push(
        `In an episode's first ${length - 1} steps this export acts otherwise than d3rlpy's own wrapper: ` +
          "the wrapper masks the window's padding, and the exported graph attends to it.",
      );
    }
    return { ...draft, ...(typeof length === 'number' && transformerWindows(facts, length)), normalizer: IN_GRAPH };
  },
};
