import { createRequire } from 'node:module';
import type jsep from 'jsep';
import { z } from 'zod';
import type { Signal } from '../adapters/types.js';
import { InputError, messageOf } from '../input/errors.js';
import { suggest } from '../input/suggest.js';
import { maximum, minimum } from './estimators/statistics.js';
import type { PolicyInput, World } from './types.js';

export const MAX_RULE_LENGTH = 1000;

/** A reward or a cost, which may be a constant. A condition may not: `holdToRun: 4` was meant as a button. */
export const amountRule = z.union([z.string(), z.number().transform(String)]);

export type RuleInput = Pick<PolicyInput, 'values' | 'commands' | 'previousCommand'>;

/** True is 1 and false is 0. A NaN that decides anything comes out as NaN, so a broken rule cannot read as false. */
export type Rule = (input: RuleInput) => number;

type Vector = { array: keyof RuleInput } & Pick<Signal, 'name' | 'offset' | 'size' | 'elements'>;

const parse: typeof jsep = createRequire(import.meta.url)('jsep');

const test = (holds: (a: number, b: number) => boolean) => (a: number, b: number) =>
  Number.isNaN(a) || Number.isNaN(b) ? Number.NaN : Number(holds(a, b));

const BINARY = new Map<string, (a: number, b: number) => number>([
  ['+', (a, b) => a + b],
  ['-', (a, b) => a - b],
  ['*', (a, b) => a * b],
  ['/', (a, b) => a / b],
  ['%', (a, b) => a % b],
  ['<', test((a, b) => a < b)],
  ['<=', test((a, b) => a <= b)],
  ['>', test((a, b) => a > b)],
  ['>=', test((a, b) => a >= b)],
  ['==', test((a, b) => a === b)],
  ['!=', test((a, b) => a !== b)],
  ['&&', test((a, b) => a !== 0 && b !== 0)],
  ['||', test((a, b) => a !== 0 || b !== 0)],
]);

const UNARY = new Map<string, (a: number) => number>([
  ['-', (a) => -a],
  ['+', (a) => a],
  ['!', (a) => (Number.isNaN(a) ? a : Number(a === 0))],
]);

const { abs, sqrt, exp, log, sin, cos, tanh, sign, floor, pow, atan2 } = Math;
const OF_ONE = new Map(Object.entries({ abs, sqrt, exp, log, sin, cos, tanh, sign, floor }));
const OF_TWO = new Map(Object.entries({ pow, atan2 }));

function sum(values: Float64Array): number {
  let total = 0;
  for (let i = 0; i < values.length; i++) total += values[i];
  return total;
}

function norm(values: Float64Array): number {
  let squares = 0;
  for (let i = 0; i < values.length; i++) squares += values[i] * values[i];
  return sqrt(squares);
}

/** These take any number of arguments, and a whole signal stands for all its elements. */
const OF_MANY = new Map(Object.entries({ min: minimum, max: maximum, sum, norm }));

class Compiler {
  readonly #vectors = new Map<string, Vector>();
  /** The robot's signals that the rule reads. */
  readonly signals = new Set<string>();

  constructor(
    { robot, commands }: Pick<World, 'robot' | 'commands'>,
    readonly field: string,
  ) {
    const { names } = robot.action;
    this.#vectors.set('action', {
      array: 'previousCommand',
      name: 'action',
      offset: 0,
      size: names.length,
      elements: names,
    });
    for (const command of commands) this.#vectors.set(command.name, { ...command, array: 'commands' });
    for (const signal of robot.signals) {
      if (signal.dtype === 'float64') this.#vectors.set(signal.name, { ...signal, array: 'values' });
    }
  }

  fail(problem: string, fix?: string): never {
    throw new InputError(problem, { field: this.field, fix });
  }

  compile(expression: jsep.Expression): Rule {
    const node = expression as jsep.CoreExpression;
    switch (node.type) {
      case 'Literal': {
        if (typeof node.value !== 'number' && typeof node.value !== 'boolean') this.fail(`${node.raw} is not a number`);
        const value = Number(node.value);
        return () => value;
      }
      case 'Identifier': {
        if (node.name === 'pi' && !this.#vectors.has('pi')) return () => Math.PI;
        const vector = this.#vector(node);
        if (vector.size !== 1)
          this.fail(`"${node.name}" has ${vector.size} elements`, `Pick one, as in ${node.name}[0]`);
        return element(vector, 0);
      }
      case 'MemberExpression':
        return this.#member(node);
      case 'CallExpression':
        return this.#call(node);
      case 'UnaryExpression': {
        const apply = UNARY.get(node.operator) ?? this.fail(`there is no operator ${node.operator}`);
        const argument = this.compile(node.argument);
        return (input) => apply(argument(input));
      }
      case 'BinaryExpression': {
        const fix = node.operator === '^' || node.operator === '**' ? 'Write pow(a, b)' : undefined;
        return this.#pair(BINARY.get(node.operator) ?? this.fail(`there is no operator ${node.operator}`, fix), node);
      }
      case 'ConditionalExpression': {
        const [condition, yes, no] = [node.test, node.consequent, node.alternate].map((part) => this.compile(part));
        return (input) => {
          const value = condition(input);
          if (Number.isNaN(value)) return value;
          return value ? yes(input) : no(input);
        };
      }
      default:
        return this.fail('is not one expression', 'Write for example: abs(position[0]) > 0.5 && norm(velocity) < 2');
    }
  }

  #pair(
    apply: (a: number, b: number) => number,
    node: { left: jsep.Expression; right: jsep.Expression; operator?: string },
  ): Rule {
    const isComparison = (operator: unknown) => /^[<>]=?$/.test(String(operator));
    if (isComparison(node.operator) && isComparison(node.left.operator)) {
      this.fail('comparisons cannot be chained', 'Write a < x && x < b');
    }
    const left = this.compile(node.left);
    const right = this.compile(node.right);
    return (input) => apply(left(input), right(input));
  }

  #vector(node: jsep.Expression): Vector {
    if (node.type !== 'Identifier') this.fail('only a signal has elements');
    const name = String(node.name);
    const vector =
      this.#vectors.get(name) ?? this.fail(`there is no signal "${name}"`, suggest(name, [...this.#vectors.keys()]));
    if (vector.array === 'values') this.signals.add(name);
    return vector;
  }

  #member({ object, property, computed }: jsep.MemberExpression): Rule {
    const vector = this.#vector(object);
    const key = computed ? property.value : property.name;
    const index = typeof key === 'string' ? (vector.elements ?? []).indexOf(key) : key;
    if (typeof index === 'number' && Number.isInteger(index) && index >= 0 && index < vector.size)
      return element(vector, index);
    const fix =
      typeof key === 'string' && vector.elements ? suggest(key, vector.elements) : `Use [0] to [${vector.size - 1}]`;
    return this.fail(`"${vector.name}" has no such element`, fix);
  }

  /** Gathers the numbers in one array, since V8 allocates for each that passes from one closure to another. */
  #many(apply: (values: Float64Array) => number, args: jsep.Expression[]): Rule {
    let size = 0;
    const fills = args.map((argument): ((input: RuleInput, values: Float64Array) => void) => {
      const at = size;
      if (argument.type === 'Identifier' && this.#vectors.has(String(argument.name))) {
        const { array, offset, size: count } = this.#vector(argument);
        size += count;
        return (input, values) => {
          const from = input[array];
          for (let i = 0; i < count; i++) values[at + i] = from[offset + i];
        };
      }
      const rule = this.compile(argument);
      size++;
      return (input, values) => {
        values[at] = rule(input);
      };
    });
    const values = new Float64Array(size);
    return (input) => {
      for (const fill of fills) fill(input, values);
      return apply(values);
    };
  }

  #call({ callee, arguments: args }: jsep.CallExpression): Rule {
    const name = String(callee.name);
    const [ofOne, ofTwo, ofMany] = [OF_ONE.get(name), OF_TWO.get(name), OF_MANY.get(name)];
    if (ofOne && args.length === 1) {
      const argument = this.compile(args[0]);
      return (input) => ofOne(argument(input));
    }
    if (ofTwo && args.length === 2) return this.#pair(ofTwo, { left: args[0], right: args[1] });
    if (ofMany && args.length > 0) return this.#many(ofMany, args);
    if (ofOne || ofTwo || ofMany) this.fail(`${name} cannot take ${args.length} arguments`);
    return this.fail(
      `there is no function "${name}"`,
      suggest(name, [...OF_ONE.keys(), ...OF_TWO.keys(), ...OF_MANY.keys()]),
    );
  }
}

function element({ array, offset }: Vector, index: number): Rule {
  const at = offset + index;
  if (array === 'values') return (input) => input.values[at];
  return array === 'commands' ? (input) => input.commands[at] : (input) => input.previousCommand[at];
}

/** Turns an expression over named signals into a function. `field` is where the launch file has it. */
export function compileRule(
  text: string,
  world: Pick<World, 'robot' | 'commands'>,
  field: string,
): Rule & { signals: string[] } {
  const compiler: Compiler = new Compiler(world, field);
  if (text.length > MAX_RULE_LENGTH) compiler.fail(`has ${text.length} characters; the limit is ${MAX_RULE_LENGTH}`);
  let tree: jsep.Expression;
  try {
    tree = parse(text);
  } catch (error) {
    compiler.fail(`cannot be read: ${messageOf(error)}`);
  }
  return Object.assign(compiler.compile(tree), { signals: [...compiler.signals] });
}
