/** Small tasks for the gate, as episodes made by hand. */
import { Contender } from '../../../offline/gate/contender.js';
import { createContext } from '../../../offline/gate/context.js';
import { gatherData } from '../../../offline/gate/data.js';
import { judge } from '../../../offline/gate/judge.js';
import { gateSchema } from '../../../offline/gate/settings.js';
import { simulationOf } from '../../../offline/gate/simulation.js';
import { drawIndex, seededRandom } from '../../../policies/random.js';
import { tableBundle } from '../../../policies/table-bundle.js';

export const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));

/** `steps` are `{observation, action, reward, cost?, probability?}`; `probability` is the logged probability of the action. */
export function episodeOf(steps, last, { terminated = false, whole = true } = {}) {
  const column = (key) => Float32Array.from(steps.flatMap((step) => step[key]));
  return {
    steps: steps.length,
    observationSize: last.length,
    actionSize: [steps[0].action].flat().length,
    observations: Float32Array.from([...column('observation'), ...last]),
    actions: column('action'),
    rewards: column('reward'),
    costs: steps[0].cost === undefined ? {} : { harm: column('cost') },
    terminated,
    firstStep: 0,
    whole,
    recorded: steps[0].probability && {
      deployment: 'logger',
      costLimits: {},
      sources: new Uint8Array(steps.length).fill(1),
      probabilityKinds: new Uint8Array(steps.length).fill(1),
      logProbabilities: Float64Array.from(steps, ({ probability }) => Math.log(probability)),
      timesMs: new Float64Array(steps.length),
    },
  };
}

/** Episodes from state 0 of `outcomes[state][action]`, a list of `{probability, next, reward, cost, terminal}`. */
export function tableEpisodes(outcomes, policy, { count, horizon, seed = 1, observe = (state) => [state] }) {
  const random = seededRandom(seed);
  return times(count, () => {
    const steps = [];
    let outcome = { next: 0 };
    while (steps.length < horizon && !outcome.terminal) {
      const state = outcome.next;
      const action = drawIndex(policy[state], random);
      const choices = outcomes[state][action];
      outcome =
        choices[
          drawIndex(
            choices.map(({ probability = 1 }) => probability),
            random,
          )
        ];
      const { reward = 0, cost } = outcome;
      steps.push({ observation: observe(state), action, reward, cost, probability: policy[state][action] });
    }
    return episodeOf(steps, observe(outcome.next), { terminated: !!outcome.terminal });
  });
}

export const table = (probabilities) => tableBundle({ probabilities });

/** A bundle whose action is a function of the observation. */
export function formula(act, { size = 1, estimators = {}, recurrent = false, actionChoices } = {}) {
  const observation = [{ name: 'x', size }];
  const actor = () => ({
    recurrent,
    reset() {},
    act(seen, _, context) {
      const action = Float64Array.of(act(seen, context));
      return { action, distribution: { kind: 'finite', actions: [action], probabilities: [1] } };
    },
  });
  const spaces = { observation, observationSize: size, actionNames: ['u'], actionChoices, digest: 'formula' };
  return { name: 'formula', hash: String(act), spaces, estimators, members: 1, actor };
}

/** Returns a function from a candidate's bundle to its report, with `criterion(name)` and `found(name)` added. */
export async function gateOn(episodes, incumbent, given = {}, { role = 'performer', ...limits } = {}) {
  const settings = gateSchema.parse(given);
  const data = await gatherData(episodes, settings);
  const context = createContext({ data, settings, role, incumbent: new Contender(incumbent, { ...limits, role }) });
  const simulation = simulationOf(context, async () => undefined);
  return async (bundle) =>
    withLookups(await judge(context, new Contender(bundle, { ...limits, role }), { simulation }));
}

export function withLookups(report) {
  const finder = (list) => (name) => list.find((each) => each.name === name);
  return { ...report, criterion: finder(report.criteria), found: finder(report.evidence) };
}
