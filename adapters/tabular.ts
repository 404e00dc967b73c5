import { randomLcg } from 'd3-random';
import { z } from 'zod';
import { InputError } from '../input/errors.js';
import { layOutSignals } from './frame.js';
import type { Simulator, SimulatorDefinition } from './types.js';

const outcome = z.strictObject({
  probability: z.number().min(0).max(1).default(1),
  next: z.int().min(0),
  reward: z.number().default(0),
  cost: z.number().min(0).default(0),
  terminal: z.boolean().default(false),
});

const schema = z.strictObject({
  type: z.literal('tabular').describe('A finite MDP, with the signals state, reward and cost, and one discrete action'),
  start: z.array(z.number().min(0)).default([1]).describe('The probability of starting in each state'),
  outcomes: z
    .array(z.array(z.array(outcome).min(1)).min(1))
    .min(1)
    .describe('What may follow, by state and action'),
});

function draw(count: number, probabilityOf: (index: number) => number, uniform: number): number {
  let rest = uniform;
  for (let index = 0; index < count - 1; index++) {
    rest -= probabilityOf(index);
    if (rest < 0) return index;
  }
  return count - 1;
}

function checkTable({ start, outcomes }: z.output<typeof schema>): void {
  const sumsToOne = (values: number[]) => Math.abs(values.reduce((sum, value) => sum + value, 0) - 1) < 1e-6;
  if (!sumsToOne(start) || start.length > outcomes.length) {
    throw new InputError('must sum to 1, with at most one entry for each state', { field: 'simulator.start' });
  }
  outcomes.forEach((actions, state) => {
    const field = `simulator.outcomes[${state}]`;
    if (actions.length !== outcomes[0].length) {
      throw new InputError(`has ${actions.length} actions, but state 0 has ${outcomes[0].length}`, { field });
    }
    actions.forEach((choices, action) => {
      if (sumsToOne(choices.map((each) => each.probability)) && choices.every(({ next }) => next < outcomes.length))
        return;
      throw new InputError('probabilities must sum to 1 and `next` must be a state', { field: `${field}[${action}]` });
    });
  });
}

/** A finite Markov decision process, with the signals `state`, `reward` and `cost` and one discrete action. */
export const tabular: SimulatorDefinition<typeof schema> = {
  schema,
  async create(config): Promise<Simulator> {
    checkTable(config);
    const { start, outcomes } = config;
    let random = randomLcg(0);
    let last = outcome.parse({ next: 0 });
    return {
      robot: {
        name: 'tabular',
        simulated: true,
        resettable: true,
        signals: layOutSignals(['state', 'reward', 'cost'].map((name) => ({ name, shape: [1] }))),
        action: { names: ['action'], low: [0], high: [outcomes[0].length - 1], discrete: true },
      },
      restCommand: new Float64Array(1),
      reset(seed) {
        random = randomLcg(Math.imul(seed + 1, 0x9e3779b1) >>> 0);
        last = {
          probability: 1,
          next: draw(start.length, (i) => start[i], random()),
          reward: 0,
          cost: 0,
          terminal: false,
        };
      },
      step([action]) {
        const choices = outcomes[last.next][action];
        if (choices && !last.terminal) last = choices[draw(choices.length, (i) => choices[i].probability, random())];
      },
      read(frame) {
        frame.values[0] = last.next;
        frame.values[1] = last.reward;
        frame.values[2] = last.cost;
        frame.terminated = last.terminal;
      },
      close() {},
    };
  },
};
