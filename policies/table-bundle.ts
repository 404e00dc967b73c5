import { createHash } from 'node:crypto';
import { fieldName } from '../input/config-file.js';
import { InputError } from '../input/errors.js';
import type { CopyableActor } from './actor.js';
import type { Estimators } from './estimators/types.js';
import { type Fail, within } from './fields.js';
import { bySteps, checkTable, type Table, tableHead } from './heads/table.js';
import { BundleSpaces } from './spaces.js';
import { EPISODE_START, Turn } from './turn.js';
import type { Bundle } from './types.js';

export interface TableBundleOptions {
  /** `[state][action]` or `[step][state][action]`. Steps past the last use the last. It is not copied. */
  probabilities: Table;
  estimators?: Estimators;
  name?: string;
}

const fail: Fail = (path, problem, fix) => new InputError(problem, { file: 'table', field: fieldName(path), fix });
const spacesByChoices = new Map<number, BundleSpaces>();

function spacesFor(choices: number): BundleSpaces {
  const action = { names: ['action'], choices, scale: 1, offset: 0 };
  const found =
    spacesByChoices.get(choices) ??
    new BundleSpaces({ rateHz: 'any', observation: [{ signal: 'state', size: 1 }], action }, fail);
  spacesByChoices.set(choices, found);
  return found;
}

/** A bundle without files, for a robot with one signal `state` and one discrete command `action`. */
export function tableBundle({ probabilities, estimators = {}, name = 'table' }: TableBundleOptions): Bundle {
  const steps = bySteps(probabilities);
  const choices = steps[0][0]?.length;
  if (!choices) throw fail(['probabilities'], 'is empty');
  checkTable(steps, choices, false, within(fail, 'probabilities'));
  const meaning = spacesFor(choices);

  const actor = (): CopyableActor => {
    const turn = new Turn();
    let state = 0;
    const head = tableHead(steps, false, () => state, { choices: [choices], turn, fail });
    return {
      recurrent: false,
      reset() {},
      copyFrom() {},
      act(observation, random, context = EPISODE_START) {
        state = observation[0];
        turn.random = random;
        turn.context = context;
        return head();
      },
    };
  };
  let hash: string | undefined;
  return {
    name,
    get hash() {
      hash ??= createHash('sha256')
        .update(JSON.stringify(steps.map((states) => states.map((row) => Array.from(row)))))
        .digest('hex');
      return hash;
    },
    spaces: meaning.spaces,
    estimators,
    members: 1,
    actor,
    bind: (world, options = {}) => meaning.bind(world, options, actor),
    close() {},
  };
}
