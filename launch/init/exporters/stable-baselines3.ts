import { noted, TODO, todo } from '../commented-yaml.js';
import { baseDraft, type Exporter } from '../draft.js';
import { widthOf } from '../model-facts.js';

/** Its recipes name no ports, so it is known by its modules: those of PPO and A2C, SAC, TD3 and DQN. */
const MODULE = /(^|\.)(mlp_extractor|action_net|latent_pi|actor\.mu|q_net\.q_net)\./;

export const stableBaselines3: Exporter = {
  id: 'stable-baselines3',
  title: 'Stable-Baselines3',
  recognise({ weightNames, inputs, outputs }) {
    const weight = weightNames.find((name) => MODULE.test(name));
    if (weight) return `it has a weight named "${weight}"`;
    const ppo = inputs.length === 1 && inputs[0].name === 'input' && outputs.length === 3;
    const [, value, logProbability] = outputs;
    return ppo && value.shape.length === 2 && widthOf(value) === 1 && logProbability.shape.length === 1
      ? 'its one input is "input", and its outputs have the shapes of an action, a value and a log-probability'
      : undefined;
  },
  draft(facts) {
    const has = (pattern: RegExp) => facts.weightNames.some((name) => pattern.test(name));
    const [first] = facts.outputs;
    const continuous = first.type.startsWith('float');
    // The documented wrappers return the action first. Any other may return Q-values or logits.
    const squashed = first.squashed || has(/latent_pi|actor\.mu/);
    const documented = !continuous || squashed || facts.outputs.length === 3;
    const draft = baseDraft(facts, documented ? first : undefined);
    if (facts.normalized.length === 0) {
      draft.normalizer = todo(
        'none, unless training used VecNormalize, which is never exported. Then write ' +
          '{mean: [obs_rms.mean], variance: [obs_rms.var], epsilon: 1.0e-8, clip: [-10, 10]}.',
      );
    }
    if (continuous && squashed) {
      draft.action.clip = noted([-1, 1], 'SAC, TD3 and a policy with squash_output act from -1 to 1.');
      draft.action.scale = todo("(high - low) / 2 of the environment's action space, and (high + low) / 2 as offset.");
      draft.action.offset = TODO;
    } else if (continuous) {
      draft.action.clip = todo(
        "[low, high] of the environment's action space. The graph does not clip. " +
          'If the policy has squash_output, the export has lost its tanh: export model.policy whole.',
      );
    }
    return draft;
  },
};
