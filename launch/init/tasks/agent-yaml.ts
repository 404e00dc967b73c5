/** rsl_rl's runner configuration, `params/agent.yaml`. */
import { z } from 'zod';
import type { Section } from '../sources.js';
import { type Interval, names, OPEN } from './task.js';

export interface Agent {
  /** Applied by the environment's wrapper, so it is not in the graph. */
  clip?: Interval;
  normalizes?: boolean;
  /** The observation groups that the actor gets, in order. */
  groups?: string[];
}

const TRAINING =
  /^(seed|device|class_name|algorithm|critic|teacher|num_steps_per_env|max_iterations|save_interval|experiment_name|run_name|logger|(neptune|wandb)_\w+|upload_model|resume|load_run|load_checkpoint|check_for_nan|compute_final_obs|torch_compile_mode|init_at_random_ep_len)$/;
/** The graph itself holds the network's shape, and gives the distribution's mean. */
const NETWORK =
  /^(class_name|activation|(\w+_)?hidden_dims|(init_)?noise_std(_type)?|state_dependent_std|stochastic|(distribution|network|cnn)_cfg|rnn_\w+|(critic|teacher)_\w+)$/;

export function readAgent(agent: Section): Agent {
  agent.harmless(TRAINING);
  // A field that a task leaves unset is written as an empty mapping.
  const unset = z.union([z.strictObject({}), z.null(), z.undefined()]).transform(() => undefined);
  const flag = z.union([z.boolean(), unset]);
  const flags = [agent.get('empirical_normalization', flag)];
  for (const key of ['policy', 'actor', 'student']) {
    const network = agent.section(key);
    network.harmless(NETWORK);
    flags.push(...['', 'actor_', 'student_'].map((who) => network.get(`${who}obs_normalization`, flag)));
  }
  const sets = agent.section('obs_groups');
  const actor = ['actor', 'student', 'policy'].find((key) => sets.peek(key));
  sets.harmless(['critic', 'teacher', 'rnd_state']);
  const limit = agent.get('clip_actions', z.number().positive().nullish());
  // Versions from before the clip have no such key. Another library's file tells nothing.
  const unclipped = agent.peek('clip_actions') === null || agent.peek('num_steps_per_env') !== undefined;
  return {
    clip: limit ? [-limit, limit] : unclipped ? OPEN : undefined,
    normalizes: flags.findLast((each) => each !== undefined),
    groups: actor === undefined ? undefined : sets.get(actor, names),
  };
}
