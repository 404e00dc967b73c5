import { noted } from '../commented-yaml.js';
import { baseDraft, type Exporter, IN_GRAPH, named } from '../draft.js';

export const playground: Exporter = {
  id: 'mujoco-playground',
  title: 'MuJoCo Playground',
  recognise: ({ producer, inputs, outputs }) =>
    producer.startsWith('tf2onnx') && named(inputs, 'obs') && named(outputs, 'continuous_actions')
      ? 'tf2onnx wrote it, with input "obs" and output "continuous_actions"'
      : undefined,
  draft(facts) {
    const draft = baseDraft(facts, named(facts.outputs, 'continuous_actions'));
    const action = { ...draft.action, clip: noted([-1, 1], 'The graph ends in tanh.') };
    draft.remarks.push(
      "Take the terms from the environment's _get_obs, the scale from its action_scale and the rate from its ctrl_dt.",
      "For a robot that takes gains, add action.gains: kp is the scene's actuator gain and kd its joint damping.",
    );
    return { ...draft, action, normalizer: IN_GRAPH };
  },
};
