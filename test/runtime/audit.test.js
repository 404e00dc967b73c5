import { describe, expect, it } from 'vitest';
import { seededRandom, standardNormal } from '../../policies/random.js';
import { Audit } from '../../runtime/audit.js';
import { Memory } from '../../shields/memory.js';

const [FIRST, SECOND] = ['a'.repeat(64), 'b'.repeat(64)];

function start(seed, settings, memory = new Memory()) {
  const audit = new Audit({ eta: 2, seed, ...settings }, memory);
  audit.deploy(FIRST, false);
  return audit;
}

/** The episode at which it stops exploration, if it does. */
function stopsAt(audit, episodes, earn) {
  for (let i = 0; i < episodes; i++) if (audit.episode(earn(!audit.explorerOff, i))) return i;
  return undefined;
}

const alarms = (runs, episodes, earn) =>
  Array.from({ length: runs }, (_, seed) => {
    const random = seededRandom(seed, 77);
    return stopsAt(start(seed), episodes, (explores, i) => earn(explores, random, i));
  }).filter((at) => at !== undefined).length;

describe('the audit of exploration', () => {
  it('explores in the first five episodes, and then in four of every five', () => {
    const audit = start(3);
    const off = [];
    stopsAt(audit, 500, (explores) => off.push(Number(!explores)) && 0);
    const blocks = Array.from({ length: 100 }, (_, i) => off.slice(5 * i, 5 * i + 5).join(''));
    expect(blocks[0]).toBe('00000');
    expect([...new Set(blocks.slice(1))].sort()).toEqual(['00001', '00010', '00100', '01000', '10000']);
    expect(audit.status).toEqual({ controls: 99, loss: 0, stopped: false });
  });

  it.each([
    ['normal noise', (random) => 5 * standardNormal(random)],
    ['rare falls', (random) => (random() < 0.05 ? -300 : 0)],
    ['a drift', (random, i) => 0.5 * i + standardNormal(random)],
  ])('raises a false alarm in at most 1 in 20 long runs that lose exactly eta, under %s', (_, noise) => {
    expect(alarms(200, 1000, (explores, random, i) => noise(random, i) - (explores ? 2 : 0))).toBeLessThanOrEqual(10);
  });

  it('stops a loss of five times eta within 100 episodes, and says why', () => {
    expect(alarms(100, 100, (explores, random) => 4 * standardNormal(random) - (explores ? 10 : 0))).toBeGreaterThan(
      95,
    );
    const audit = start(1);
    stopsAt(audit, 100, (explores) => (explores ? 90 : 100));
    expect([audit.explorerOff, audit.status.loss]).toEqual([true, 10]);
    expect(audit.finding).toMatch(/episodes without it earned 10 more on average .* eta is 2\. Run belay calibrate/);
  });

  it('stays stopped after a restart and a rollback, and starts afresh for another deployment', () => {
    const memory = new Memory();
    stopsAt(start(1, {}, memory), 100, (explores) => (explores ? 90 : 100));
    const audit = start(2, {}, new Memory(JSON.parse(JSON.stringify(memory))));
    const off = [FIRST, SECOND, FIRST].map((hash) => audit.deploy(hash, false) ?? audit.explorerOff);
    expect(off).toEqual([true, false, true]);
  });

  it('leaves out episodes in which a person acted', () => {
    const audit = start(1);
    expect(stopsAt(audit, 200, (explores) => audit.intervene() ?? (explores ? 0 : 100))).toBeUndefined();
  });

  it('compares windows where the task has no episodes', () => {
    const audit = start(1, { windowSteps: 10 });
    let steps = 0;
    while (steps < 1000 && !audit.step(audit.explorerOff ? 1 : 0)) steps++;
    expect([(steps + 1) % 50, audit.status.loss, audit.status.stopped]).toEqual([0, 10, true]);
  });
});
