import { afterEach, describe, expect, it, vi } from 'vitest';
import { createStruct } from '../../../runtime/struct.js';
import { Standby } from '../../../runtime/supervisor/standby.js';
import { inputFields } from '../../../runtime/tick.js';
import { makeLimits, makeWorld } from '../../shields/world.js';

afterEach(() => vi.useRealTimers());

/** A backup's thread that is busy from a request until it is waited for, unless it `hangs`. */
function standbyOf({ clock = 'realtime', command = [0.5, 0], discrete } = {}) {
  vi.useFakeTimers({ toFake: ['performance'] });
  const world = makeWorld({ discrete });
  const calls = [];
  const link = {
    busy: false,
    request({ restart }) {
      calls.push(restart ? 'restart' : 'request');
      link.busy = true;
      return true;
    },
  };
  const wait = (_, untilMs) => {
    calls.push(`wait ${untilMs - performance.now()}`);
    link.busy = link.hangs === true;
    return link.busy ? undefined : { command: Float64Array.from(command), failure: { get: () => '' } };
  };
  const standby = new Standby(link, { world, limits: makeLimits({}, world), timing: { clock, deadlineMs: 16 } }, wait);
  const input = createStruct(inputFields(world));
  return { standby, link, calls, follow: () => standby.follow(input), decide: () => standby.decide(input, true) };
}

describe("the backup's thread", () => {
  it('skips a step that comes while it is busy, and holds up no tick', () => {
    const { calls, follow } = standbyOf();
    follow();
    follow();
    expect(calls).toEqual(['restart']);
  });

  it('is waited for in lockstep, so that it sees every step', () => {
    const { calls, follow } = standbyOf({ clock: 'lockstep' });
    follow();
    follow();
    expect(calls).toEqual(['restart', 'wait 16', 'request']);
  });

  it('finishes the step that it was shown, and is then asked for a command', () => {
    const { calls, follow, decide } = standbyOf();
    follow();
    expect([[...decide()], calls]).toEqual([
      [0.5, 0],
      ['restart', 'wait 16', 'request', 'wait 16'],
    ]);
  });

  it.each([
    [{ hangs: true }, ['wait 16']],
    [{ failure: 'it died' }, []],
    [{ failure: 'it died', busy: false }, []],
  ])('gives no command and gets no request if %j', (state, waits) => {
    const { standby, link, calls, follow, decide } = standbyOf();
    follow();
    Object.assign(link, state);
    expect([decide(), standby.misses, calls.slice(1)]).toEqual([undefined, 1, waits]);
  });

  it('has failed if its choice does not exist', () => {
    const { standby, decide } = standbyOf({ discrete: true });
    expect([decide(), standby.failure]).toEqual([undefined, expect.stringMatching(/not a valid choice/)]);
  });
});
