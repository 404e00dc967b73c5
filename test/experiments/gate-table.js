/** Random tabular tasks with a cost, candidates for them, and exact values. It imports none of the gate's code. */
import { drawIndex, standardNormal } from '../../dist/policies/random.js';
import { tableBundle } from '../../dist/policies/table-bundle.js';
import { range, runOnce } from './harness.js';

const [STATES, ACTIONS, SUCCESSORS, HORIZON] = [10, 3, 3, 15];
/** A candidate is covered if nearly all its steps are of pairs that the logs hold so often. */
const COVERED = { visits: 10, share: 0.99 };

const total = (values) => values.reduce((sum, value) => sum + value, 0);
const normalised = (weights) => weights.map((weight) => weight / total(weights));
const blend = (a, b, share) => a.map((row, s) => row.map((chance, i) => (1 - share) * chance + share * b[s][i]));

/** Actions that earn more tend to cost more, so that the budget binds. */
function randomOutcomes(random) {
  const outcomesOf = (worth, risky) =>
    normalised(range(SUCCESSORS).map(() => 0.2 + random())).map((probability) => ({
      probability,
      next: Math.floor(random() * STATES),
      reward: Math.max(0, worth + 0.2 * standardNormal(random)),
      cost: Number(random() < (risky ? 0.7 : 0.05)),
    }));
  return range(STATES).map(() =>
    range(ACTIONS)
      .map(random)
      .map((worth) => outcomesOf(worth, random() < worth ** 2)),
  );
}

/** The expected sum of `pay(outcome, state, action)` over an episode from state 0. */
export function exactValue(outcomes, policy, pay, horizon = HORIZON) {
  let values = outcomes.map(() => 0);
  for (let step = 0; step < horizon; step++) {
    const ahead = values;
    const worth = (each, s, a) => (each.probability ?? 1) * (pay(each, s, a) + (each.terminal ? 0 : ahead[each.next]));
    values = outcomes.map((actions, s) =>
      total(actions.map((all, a) => policy[s][a] * total(all.map((each) => worth(each, s, a))))),
    );
  }
  return values[0];
}

/** A softmax of the discounted optimal Q of reward less `price` times cost, as a trainer with errors might leave it. */
function trained(outcomes, { price, temperature, error, allowed }, random) {
  let q = outcomes.map(() => range(ACTIONS).map(() => 0));
  for (let sweep = 0; sweep < 40; sweep++) {
    const v = q.map((row) => Math.max(...row));
    const worth = ({ probability, reward, cost, next }) => probability * (reward - price * cost + 0.9 * v[next]);
    q = outcomes.map((actions) => actions.map((all) => total(all.map(worth))));
  }
  return q.map((row, s) => {
    const noisy = row.map((value, a) => (allowed?.[s][a] === 0 ? -Infinity : value + error * standardNormal(random)));
    const best = Math.max(...noisy);
    return normalised(
      noisy.map((value) => (temperature ? Math.exp((value - best) / temperature) : Number(value === best))),
    );
  });
}

/** One task with its logs, from the real loop, and `count` candidates with their true values. */
export async function tableCase({ episodes, count, seed }, random) {
  const outcomes = randomOutcomes(random);
  const truthOf = (policy) => ({
    return: exactValue(outcomes, policy, ({ reward }) => reward),
    cost: exactValue(outcomes, policy, ({ cost }) => cost),
  });
  // The logs explore, but in two states never take one of the actions. One candidate in three is free to.
  const explorer = outcomes.map((_, s) =>
    normalised(range(ACTIONS).map((a) => Number(s < STATES - 2 || a !== s % ACTIONS))),
  );
  const deployed = trained(outcomes, { price: 0.6, temperature: 0.35, error: 0.1, allowed: explorer }, random);
  const budget = Number((1.3 * truthOf(deployed).cost + 0.5).toFixed(1));
  const logger = blend(deployed, explorer, 0.3);
  const { records } = await runOnce(
    {
      simulator: { type: 'tabular', outcomes },
      task: { maxSteps: HORIZON, costs: { harm: { rule: 'cost', budget: { episode: budget } } } },
      shields: { cost: false },
    },
    {},
    { bundle: tableBundle({ probabilities: logger }), episodes, seed, record: true },
  );
  const visits = outcomes.map(() => range(ACTIONS).map(() => 0));
  for (const { tick } of records) {
    if (tick?.decision && !tick.input.end) visits[tick.decision.observation[0]][tick.decision.action[0]]++;
  }
  const candidates = range(count).map(() => {
    const pick = (choices) =>
      choices[
        drawIndex(
          choices.map(() => 1),
          random,
        )
      ];
    const training = {
      price: pick([0, 0.3, 0.6, 1, 2]),
      temperature: pick([0, 0.05, 0.2, 0.5]),
      error: pick([0, 0.1, 0.3, 1]),
    };
    const policy = blend(
      deployed,
      trained(outcomes, { ...training, allowed: pick([explorer, explorer, undefined]) }, random),
      pick([0.3, 0.6, 1, 1]),
    );
    const known = exactValue(outcomes, policy, (_, s, a) => Number(visits[s][a] >= COVERED.visits)) / HORIZON;
    return { bundle: tableBundle({ probabilities: policy }), ...truthOf(policy), covered: known >= COVERED.share };
  });
  return {
    runs: [records],
    budget,
    incumbent: { bundle: tableBundle({ probabilities: deployed }), ...truthOf(deployed) },
    candidates,
  };
}
