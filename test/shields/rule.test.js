import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { InputError } from '../../input/errors.js';
import { compileRule } from '../../policies/rule.js';
import { makeWorld } from './world.js';

const world = makeWorld();
const input = { values: [3, 4, 0.5, 1, 2, 2], commands: [7, 8], previousCommand: [0.25, -0.5] };
const compile = (text) => compileRule(text, world, 'task.reward');

describe('a rule', () => {
  it.each([
    ['1 + 2 * 3 - 8 / 4 % 3', 5],
    ['pos.a - pos["b"] + pos[0]', 4],
    ['-height + +height + 1e-3', 0.001],
    ['norm(pos) + norm(gyro)', 8],
    ['norm(3, pos.a)', 5],
    ['min(gyro, 5) + max(pos, pi) + sum(goal)', 20],
    ['action.b * goal[1]', -4],
    ['pow(2, 3) + abs(-1) + atan2(0, 1)', 9],
    ['(1 < 2) + (2 <= 2) + (1 > 2) + (1 >= 2) + (1 == 1) + (1 != 1)', 3],
    ['(true && false) + (true && 2) + (0 || 0) + (0 || 3) + (3 || 0) + (0 && 1) + !0 + !5', 4],
    ['height > 0 ? 10 : 20', 10],
    ['height > 1 ? 10 : 20', 20],
    ['cos(pi)', -1],
  ])('%s is %d', (text, value) => expect(compile(text)(input)).toBeCloseTo(value, 12));

  it.each(['sqrt(-1) > 0', '0 < sqrt(-1)', '!sqrt(-1)', 'sqrt(-1) ? 1 : 0', '1 || log(-1)', 'max(1, 0 / 0)'])(
    'does not let the NaN in %s pass for true or false',
    (text) => expect(compile(text)(input)).toBeNaN(),
  );

  it.each([
    ['heigth', /no signal "heigth".*Did you mean "height"/],
    ['camera[0]', /no signal "camera"/],
    ['pos', /has 2 elements.*pos\[0\]/],
    ['pos.c', /no such element.*Did you mean/],
    ['gyro.x', /Use \[0\] to \[2\]/],
    ['gyro[3]', /no such element/],
    ['gyro[0.5]', /no such element/],
    ['gyro[height]', /no such element/],
    ['(1 + 2)[0]', /only a signal has elements/],
    ['2 ^ 3', /Write pow/],
    ['2 ** 3', /Write pow/],
    ['1 & 2', /no operator &/],
    ['~1', /no operator ~/],
    ['0 < height < 1', /cannot be chained/],
    ['"one"', /is not a number/],
    ['sqr(2)', /Did you mean "sqrt"/],
    ['abs(1, 2)', /cannot take 2/],
    ['pow(1)', /cannot take 1/],
    ['min()', /cannot take 0/],
    ['1 2', /not one expression/],
    ['', /not one expression/],
    ['(1', /cannot be read/],
    ['process.exit(1)', /no function/],
    ['constructor("return 1")()', /no function/],
    [`${'1+'.repeat(500)}1`, /the limit is 1000/],
  ])('refuses %.30s and names the field', (text, message) => {
    expect(() => compile(text)).toThrow(message);
    expect(() => compile(text)).toThrow(/^task\.reward: /);
  });

  it("lists the robot's signals that it reads", () => {
    expect(compile('norm(gyro) + height + goal[0] + action[0]').signals).toEqual(['gyro', 'height']);
  });

  it('agrees with JavaScript on random arithmetic', () => {
    const { tree } = fc.letrec((tie) => ({
      tree: fc.oneof(
        { maxDepth: 4 },
        fc.integer({ min: 1, max: 9 }).map(String),
        fc.tuple(tie('tree'), fc.constantFrom('+', '-', '*', '/'), tie('tree')).map((parts) => parts.join(' ')),
        tie('tree').map((inner) => `(${inner})`),
      ),
    }));
    fc.assert(
      fc.property(tree, (text) => Object.is(compile(text)(input), new Function(`return ${text}`)())),
      { seed: 1 },
    );
  });

  it('gives a number or an input error for any text', () => {
    const token = fc.constantFrom(
      ...'pos gyro height norm abs pow this null 1 .5e 0x ( ) [ ] . , ? : ! - * < && " \\ é ?. ;'.split(' '),
    );
    const text = fc.oneof(
      fc.array(token).map((parts) => parts.join('')),
      fc.string({ unit: 'binary' }),
    );
    const survives = (each) => {
      try {
        return typeof compile(each)(input) === 'number';
      } catch (error) {
        return error instanceof InputError;
      }
    };
    fc.assert(fc.property(text, survives), {
      seed: 2,
      numRuns: 3000,
      examples: [['('.repeat(1000)], [`${'-'.repeat(999)}1`]],
    });
  });
});
