import { noted, todo } from '../commented-yaml.js';
import { baseDraft, type Exporter, IN_GRAPH, named } from '../draft.js';

export const unity: Exporter = {
  id: 'unity-ml-agents',
  title: 'Unity ML-Agents',
  recognise: ({ outputs }) =>
    named(outputs, 'version_number') && named(outputs, 'memory_size')
      ? 'it has the outputs "version_number" and "memory_size"'
      : undefined,
  draft(facts) {
    const [continuous, discrete] = ['continuous_actions', 'discrete_actions'].map(
      (name) => named(facts.outputs, `deterministic_${name}`) ?? named(facts.outputs, name),
    );
    // Before version 3 of the format, the discrete output held log-probabilities and not choices.
    const chosen = discrete?.type.startsWith('float') ? undefined : discrete;
    const output = continuous && discrete ? undefined : (continuous ?? chosen);
    const masks = noted({ constant: 1 }, "Every choice is allowed. Name a term here to use the robot's own mask.");
    const draft = baseDraft(facts, output, { action_masks: masks });
    if (continuous && discrete) {
      draft.doubts.push('It has both continuous and discrete actions, and a bundle can drive only one of the two.');
    }
    if (output && output === continuous) draft.action.clip = noted([-1, 1], 'The graph keeps to this range.');
    if (output && output === discrete) {
      const branches = named(facts.outputs, 'discrete_action_output_shape')?.values;
      draft.action.choices = branches?.length === draft.action.size ? branches : todo('The size of each branch.');
    }
    draft.remarks.push('The rate is 1 / (Fixed Timestep x Decision Period). Stacked vectors need a history section.');
    return { ...draft, normalizer: IN_GRAPH };
  },
};
