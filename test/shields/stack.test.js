import { describe, expect, it } from 'vitest';
import { shields as builtIn } from '../../shields/registry.js';
import { ShieldStack } from '../../shields/stack.js';
import { ADMITTED } from '../../shields/types.js';
import { candidate, makeLimits, makeWorld, situation } from './world.js';

const refuses = (when, extra) => ({
  judge: ({ command }) => (when(command) ? { kind: 'refused', reason: 'no' } : ADMITTED),
  ...extra,
});
const changes = (from, to) => ({
  judge: ({ command }) => (command[0] === from ? { kind: 'changed', reason: 'better', command: [to, 0] } : ADMITTED),
});

function screen(shields, command, limits = makeLimits()) {
  const stack = new ShieldStack(limits, shields, (from, to) => to.set(from.map((value) => 10 * value)));
  const proposal = candidate('baseline', command);
  const heard = [];
  const admitted = stack.screen(proposal, situation(), (shield, kind) => heard.push(`${shield} ${kind}`));
  return { admitted, command: proposal.command[0], action: proposal.action[0], heard };
}

describe('a stack of shields', () => {
  it('judges an action as the limits left it', () => {
    expect(screen([refuses(([a]) => a > 1)], [5, 0])).toEqual({
      admitted: true,
      command: 1,
      action: 10,
      heard: ['0 changed'],
    });
  });

  it('limits a changed action and has every shield check it again', () => {
    expect(screen([changes(0.5, 7)], [0.5, 0])).toEqual({
      admitted: true,
      command: 1,
      action: 10,
      heard: ['1 changed', '0 changed'],
    });
    expect(screen([refuses(([a]) => a === 1), changes(0.5, 1)], [0.5, 0])).toMatchObject({
      admitted: false,
      heard: ['2 changed', '1 refused'],
    });
  });

  it('takes the first of two changes, and lets a refusal outweigh a change', () => {
    expect(screen([changes(0.5, 0.1), changes(0.5, 0.2)], [0.5, 0]).command).toBe(0.1);
    expect(screen([changes(0.5, 0.1), refuses(([a]) => a === 0.5)], [0.5, 0]).admitted).toBe(false);
  });

  it('refuses an action that shields keep changing back and forth', () => {
    expect(screen([changes(0.5, 1), changes(1, 0.5)], [0.5, 0]).admitted).toBe(false);
  });

  it('hears every cheap objection, but spares the costly shield once there is one', () => {
    const always = () => true;
    expect(screen([refuses(always), refuses(always), refuses(always, { costly: true })], [0, 0]).heard).toEqual([
      '1 refused',
      '2 refused',
    ]);
    expect(screen([changes(0.5, 1), refuses(always, { costly: true })], [0.5, 0]).heard).toEqual([
      '1 changed',
      '2 refused',
    ]);
  });

  it('asks the predictive shield last, so that the others can spare it', () =>
    expect(builtIn.at(-1).name).toBe('predictive'));

  it('refuses a choice that does not exist, and faults on a number that is not finite', () => {
    expect(screen([], [0.5, 0], makeLimits({}, makeWorld({ discrete: true })))).toMatchObject({
      admitted: false,
      heard: ['0 refused'],
    });
    expect(() => screen([], [Number.NaN, 0])).toThrow('the baseline action is not finite');
    expect(() => screen([changes(0, Infinity)], [0, 0])).toThrow('the changed action is not finite');
  });

  it('retreats to the safe action within the rate of change', () => {
    const safe = candidate('safe');
    new ShieldStack(makeLimits({ maxRatePerS: 2.5 }), [], (from, to) => to.set(from)).retreat(
      safe,
      situation({ previous: [1, 0] }),
    );
    expect([...safe.command, ...safe.action]).toEqual([0.75, 0, 0.75, 0]);
  });
});
