/** An explorer as a launch file would build it, to be asked by hand. */
import { Launch } from '../../../launch/launch-file.js';
import { seededRandom } from '../../../policies/random.js';
import { tableBundle } from '../../../policies/table-bundle.js';
import { assemble } from '../../../runtime/controller/assemble.js';
import { Memory } from '../../../shields/memory.js';
import { linearModel } from '../../models.js';
import { acting, input, world } from '../world.js';

/** A cart of 1 kg on a rail, pushed by up to 1 N. */
export const CART = `<mujoco><option timestep="0.02"/><worldbody><body><joint name="a" type="slide" axis="1 0 0"/>
<geom size="0.1" mass="1"/></body></worldbody><actuator><motor joint="a" ctrlrange="-1 1"/></actuator></mujoco>`;

/** A scorer whose uncertainty is its novelty. */
export const scorer = (novelty, threshold = 1) => ({ novelty, threshold, uncertainty: (value) => Math.min(value, 1) });

export function discrete(probabilities, estimators) {
  const action = { low: [0], high: [probabilities[0].length - 1], discrete: true };
  return {
    bundle: tableBundle({ probabilities, estimators }),
    place: world({ state: 1 }, { joints: ['action'], action }),
  };
}

/** A policy whose action is `bias`, whatever the signal `x` is. */
export async function continuous(bias, estimators = {}, { action, ...rest } = {}) {
  const names = ['a', 'b'].slice(0, bias.length);
  const bundle = await acting(
    linearModel(
      bias.map(() => [0]),
      bias,
    ),
    1,
    { names, ...action },
    rest,
  );
  Object.assign(bundle.estimators, estimators);
  return { bundle, place: world({ x: 1 }, { joints: names }) };
}

/** `propose` gives a copy of the action beside the live distribution. */
export async function explorerFor({ bundle, place }, exploration, launch = {}) {
  const content = { name: 'bench', rateHz: 50, policy: 'in-memory', exploration, ...launch };
  const { controllerSpec, parts } = await Launch.load('bench.yaml', { content });
  const assembly = await assemble(controllerSpec, { main: bundle }, parts, place, new Memory());
  const { main, explorer } = assembly.parts;
  const random = seededRandom(3);
  const reset = () => explorer.reset?.(random);
  const propose = (values = [0], elapsedMs = () => 0) => {
    const now = { ...input(0, values, { previousCommand: place.robot.action.names.map(() => 0) }), rampTicks: 0 };
    main.reset(random);
    main.observe(now);
    const baseline = main.act(random);
    const proposal = explorer.propose({ input: now, observation: main.observation, baseline, random, elapsedMs });
    return { ...proposal, action: [...proposal.action], baseline: [...baseline.action] };
  };
  reset();
  const draws = (count, values) => Array.from({ length: count }, () => propose(values).action);
  return { propose, draws, reset, deployment: assembly.deployment, close: assembly.close };
}

/** A finite distribution over one discrete element, as a row of `size`. */
export function row({ distribution: { actions, probabilities } }, size) {
  const chances = new Array(size).fill(0);
  for (const [i, action] of actions.entries()) chances[action[0]] += probabilities[i];
  return chances;
}

export const normalised = (weights) => weights.map((weight) => weight / weights.reduce((a, b) => a + b));
export const average = (values) => values.reduce((a, b) => a + b) / values.length;
