import { z } from 'zod';
import { InputError } from '../../input/errors.js';
import { Mixture } from '../mixture.js';
import type { Bundle, Proposal } from '../types.js';
import { actContextOf } from './act-context.js';
import { Edge } from './edge.js';
import { Lottery } from './lottery.js';
import { type Explorer, type ExplorerContext, type ExplorerDefinition, scheduleShape } from './types.js';

const schema = z.strictObject({
  type: z
    .literal('posterior')
    .describe(
      'The action of one member of an ensemble that is not recurrent. It logs the member, and a probability if the members give one',
    ),
  bundle: z.string().optional().describe("An ensemble with the policy's spaces. Default: the policy's own bundle"),
  draw: z.enum(['step', 'episode']).default('step').describe('How often a member is drawn, uniformly'),
  ...scheduleShape,
});

function explorerOf(ensemble: Bundle, config: z.output<typeof schema>, context: ExplorerContext): Explorer {
  const refuse = (problem: string, fix: string) =>
    new InputError(`bundle "${ensemble.name}" ${problem}`, {
      field: `exploration.${config.bundle ? 'bundle' : 'type'}`,
      fix,
    });
  if (ensemble.members < 2) throw refuse('is not an ensemble', 'Set exploration.bundle to one with several members');
  if (ensemble.spaces.digest !== context.bundle.spaces.digest) {
    throw refuse('has other spaces than the policy', 'Give both the same observation and action sections');
  }
  // Binding checks the rate that it was trained at.
  ensemble.bind(context.world);
  const actors = Array.from({ length: ensemble.members }, (_, member) => ensemble.actor({ member }));
  if (actors.some(({ recurrent }) => recurrent)) {
    throw refuse('is recurrent, and an explorer does not see every step', 'Run it as the policy instead');
  }
  const edge = new Edge(context);
  const lottery = new Lottery(ensemble.spaces.actionNames.length);
  const mixture = new Mixture();
  const proposals: Proposal[] = [];
  const everyStep = config.draw === 'step';
  let first = 0;

  return {
    reset(random) {
      for (const actor of actors) actor.reset(random);
      if (!everyStep) first = Math.floor(random() * actors.length);
    },
    propose(turn) {
      const { observation, random, input } = turn;
      const actContext = actContextOf(input, context.world);
      let finite = true;
      lottery.clear();
      for (let i = 0; i < (everyStep ? actors.length : 1); i++) {
        proposals[i] = actors[first + i].act(observation, random, actContext);
        const { action, distribution } = proposals[i];
        // A member that fails must fault the run, as a policy that fails does.
        if (!action.every(Number.isFinite)) return proposals[i];
        mixture.parts[i] = distribution;
        finite &&= distribution.kind === 'finite';
        if (distribution.kind !== 'finite') continue;
        for (let j = 0; j < distribution.actions.length; j++) {
          const [each, chance] = [distribution.actions[j], distribution.probabilities[j]];
          if (chance > 0 && !Number.isNaN(edge.score(each, turn))) lottery.add(each, Math.log(chance), first + i);
        }
      }
      if (finite) return lottery.draw(random, true) ?? edge.fallBack(turn, true);
      const drawn = Math.floor(random() * proposals.length);
      return edge.confine(
        { action: proposals[drawn].action, distribution: mixture.combine(), member: first + drawn },
        turn,
      );
    },
  };
}

/** Acts as one member of an ensemble: "Bayesian Offline-to-Online Reinforcement Learning: A Realist Approach". */
export const posterior: ExplorerDefinition<typeof schema> = {
  schema,
  async create(config, context) {
    if (config.bundle === undefined) return explorerOf(context.bundle, config, context);
    // The loop's thread loads this file for its schema, and has no use for all that a bundle needs.
    const { loadBundle } = await import('../bundle.js');
    const ensemble = await loadBundle({ bundle: context.resolvePath(config.bundle) }, context.inference);
    try {
      return { ...explorerOf(ensemble, config, context), hash: ensemble.hash, close: () => ensemble.close() };
    } catch (error) {
      ensemble.close();
      throw error;
    }
  },
};
