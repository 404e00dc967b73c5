import { InputError } from '../../input/errors.js';
import { suggest } from '../../input/suggest.js';
import { compileRule, type Rule, type RuleInput } from '../../policies/rule.js';
import type { World } from '../../policies/types.js';
import type { Limits } from '../../shields/limits.js';
import { perActuator } from '../../shields/limits-schema.js';
import type { SupervisorConfig } from './settings.js';

/** A switch whose rule has no value counts as released. */
const isOn = (value: number) => value !== 0 && !Number.isNaN(value);

function rulesOfSignal(name: string, { robot }: World): Rule[] {
  const field = 'takeover.command';
  const { names } = robot.action;
  const signals = robot.signals.filter(({ dtype }) => dtype === 'float64');
  const signal = signals.find((each) => each.name === name);
  const known = signals.map((each) => each.name);
  if (!signal) throw new InputError(`the robot has no signal "${name}"`, { field, fix: suggest(name, known) });
  return names.map((actuator) => {
    const index = signal.elements?.indexOf(actuator) ?? -1;
    if (index >= 0) return ({ values }) => values[signal.offset + index];
    const fix = "Name its elements as the actuators, or give a rule by actuator's name";
    throw new InputError(`"${name}" has no element named "${actuator}"`, { field, fix });
  });
}

/** What a person holds in their hands: the hold-to-run switch, the takeover button, and the command that they give. */
export class Switches {
  readonly #limits: Limits;
  readonly #holdToRun: Rule | undefined;
  readonly #button: Rule | undefined;
  readonly #commands: (Rule | undefined)[];
  readonly #rest: Float64Array;

  constructor({ holdToRun, takeover }: SupervisorConfig, world: World, limits: Limits) {
    const { command = {} } = takeover ?? {};
    this.#limits = limits;
    this.#holdToRun = holdToRun === undefined ? undefined : compileRule(holdToRun, world, 'holdToRun');
    this.#button = takeover && compileRule(takeover.when, world, 'takeover.when');
    this.#rest = limits.targetOf('hold', 'takeover');
    this.#commands =
      typeof command === 'string'
        ? rulesOfSignal(command, world)
        : perActuator(command, limits.names, 'takeover.command').map((rule, i) =>
            rule === undefined ? undefined : compileRule(rule, world, `takeover.command.${limits.names[i]}`),
          );
  }

  /** Undefined if the launch has no such switch. */
  holdToRun(input: RuleInput): boolean | undefined {
    return this.#holdToRun && isOn(this.#holdToRun(input));
  }

  takeover(input: RuleInput): boolean | undefined {
    return this.#button && isOn(this.#button(input));
  }

  /** Writes the operator's command, within the limits. An actuator with no rule holds, or goes to zero. */
  command(command: Float64Array, input: RuleInput, rampTicks: number): string | undefined {
    const { previousCommand: previous } = input;
    for (let i = 0; i < command.length; i++) {
      const wanted = this.#commands[i]?.(input) ?? (Number.isNaN(this.#rest[i]) ? previous[i] : this.#rest[i]);
      if (!Number.isFinite(wanted)) return `takeover.command came out as ${wanted} for "${this.#limits.names[i]}"`;
      command[i] = this.#limits.step(i, previous[i], wanted, rampTicks);
    }
    return undefined;
  }
}
