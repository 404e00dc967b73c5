import { cpSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { BudgetKeeper } from '../../runtime/budget-keeper.js';
import { BudgetStore } from '../../runtime/budget-store.js';
import { Task, taskSchema } from '../../runtime/task.js';
import { Memory } from '../../shields/memory.js';
import { makeWorld } from '../shields/world.js';
import { scratch } from '../support.js';

/** Spends 1, 2 and 3, and returns the folder as a crash at that moment would have left it. */
async function crashed() {
  const [live, copy] = [scratch(), scratch()];
  const store = await BudgetStore.open(live);
  await store.startSpending();
  for (const spent of [1, 2, 3]) {
    store.memory.block('cost.wear', 2).fill(spent);
    await store.save(spent);
  }
  cpSync(live, copy, { recursive: true });
  await store.close();
  return { live, copy };
}

async function reopened(folder) {
  const store = await BudgetStore.open(folder);
  await store.close();
  return [store.memory.block('cost.wear', 2)[0], store.crashed];
}

const edit = (folder, slot, change) => {
  const file = join(folder, `budget.${slot}.json`);
  writeFileSync(file, change(readFileSync(file, 'utf8')));
};

describe('stored budgets', () => {
  it('come back, and tell a crash from an orderly end', async () => {
    const { live, copy } = await crashed();
    expect([await reopened(live), await reopened(copy), await reopened(copy)]).toEqual([
      [3, false],
      [3, true],
      [3, false],
    ]);
  });

  it.each([
    ['cut short', (text) => text.slice(0, 60)],
    ['altered', (text) => text.replace('[3,3]', '[0,0]')],
  ])('fall back to the write before one that was %s', async (_, damage) => {
    const { copy } = await crashed();
    edit(copy, 0, damage);
    expect(await reopened(copy)).toEqual([2, true]);
  });

  it('are never silently forgotten', async () => {
    const { copy, live } = await crashed();
    for (const slot of [0, 1]) edit(copy, slot, () => 'null');
    await expect(BudgetStore.open(copy)).rejects.toThrow(/damaged.*delete both/);
    edit(live, 0, (text) => text.replace('"version":1', '"version":2'));
    await expect(BudgetStore.open(live)).rejects.toThrow(/format version 2/);
  });

  it('cannot be spent by two runs at once, by whatever path and from whatever runtime folder', async () => {
    const folder = scratch();
    const link = join(scratch(), 'link');
    symlinkSync(folder, link);
    const store = await BudgetStore.open(folder);
    vi.stubEnv('XDG_RUNTIME_DIR', scratch());
    await expect(BudgetStore.open(link)).rejects.toThrow(/^Another Belay is spending the budgets in .*link\. Stop it/);
    vi.unstubAllEnvs();
    await store.close();
    expect(await reopened(link)).toEqual([0, false]);
  });

  it('name a folder that cannot hold them', async () => {
    const folder = join(scratch({ file: '' }), 'file/state');
    await expect(BudgetStore.open(folder)).rejects.toThrow(/^stateDir: cannot keep budgets in .*ENOTDIR/);
  });

  it('count a damaged write as a crash, even beside an orderly end', async () => {
    const { live } = await crashed();
    edit(live, 0, () => '{');
    expect(await reopened(live)).toEqual([3, true]);
  });

  it('are written in place, so that a shorter state leaves no tail and a full disk is no obstacle', async () => {
    const folder = scratch();
    const store = await BudgetStore.open(folder);
    await store.save(0);
    expect(statSync(join(folder, 'budget.1.json')).size).toBe(4096);
    store.memory.block('big', 2000).fill(0.125);
    await store.save(0);
    await store.close();
    const again = await BudgetStore.open(folder);
    again.memory.blocks.delete('big');
    await again.close();
    expect(await reopened(folder)).toEqual([0, false]);
  });

  it('report a write that fails until one succeeds, and save the newest state after one that is under way', async () => {
    const folder = scratch();
    const store = await BudgetStore.open(folder);
    const handle = await open(join(folder, 'other'), 'w');
    const [write, datasync] = ['write', 'datasync'].map((name) => vi.spyOn(Object.getPrototypeOf(handle), name));
    write.mockResolvedValueOnce({ bytesWritten: 1 });
    await store.save(1);
    expect([store.failure, store.savedSteps]).toEqual(['the spent budgets cannot be saved: the disk is full', 0]);
    await Promise.all([store.save(2), store.save(3), store.save(4)]);
    expect([store.failure, store.savedSteps, write.mock.calls.length]).toEqual([undefined, 4, 3]);
    await store.startSpending();
    expect(datasync).toHaveBeenCalledTimes(2);
    await store.close();
    expect(datasync).toHaveBeenCalledTimes(4);
    vi.restoreAllMocks();
    await handle.close();
  });
});

describe('a run that keeps budgets', () => {
  const config = taskSchema.parse({ costs: { wear: { rule: 'height', maxPerStep: 2 } } });
  function keeping({ rateHz = 50, simulated = false, memory = new Memory(), ...more } = {}) {
    const store = { memory, savedSteps: 0, save: vi.fn(), sync: vi.fn(), ...more };
    const task = new Task(config, makeWorld({ simulated }), memory);
    return { store, task, keeper: new BudgetKeeper(store, task, rateHz) };
  }

  it.each([
    [50, 10],
    [5, 4],
  ])('at %d Hz gets %d costly steps ahead of the disk, and a crash is charged for one more', (rateHz, ahead) => {
    const { task, keeper, store } = keeping({ rateHz });
    const troubleAt = (steps) => Object.assign(task, { costlySteps: steps + 7 }) && keeper.trouble;
    store.savedSteps = 7;
    expect([ahead - 1, ahead].map(troubleAt)).toEqual([undefined, 'the disk is too slow to save the spent budgets']);
    expect([task.accounts[0].lifetime, store.memory.crashes[0]]).toEqual([0, 0]);

    const after = keeping({ rateHz, crashed: true, failure: 'no disk' });
    after.task.begin();
    expect([after.task.accounts[0].episode, after.store.memory.crashes[0]]).toEqual([2 * (ahead + 1), 1]);
    expect([after.task.step, after.keeper.trouble]).toEqual([rateHz + ahead + 1, 'no disk']);
  });

  it('saves after each costly step, and syncs once a second', () => {
    const { task, keeper, store } = keeping();
    const after = ([nowMs, costlySteps]) => {
      task.costlySteps = costlySteps;
      keeper.afterTick(nowMs);
      return `${store.save.mock.calls.length} ${store.sync.mock.calls.length}`;
    };
    const ticks = [
      [5000, 0],
      [5020, 0],
      [5040, 1],
      [6000, 1],
      [6001, 1],
    ];
    expect([...ticks.map(after), store.save.mock.lastCall]).toEqual(['1 1', '1 1', '2 1', '2 1', '3 2', [1]]);
  });

  it("goes on with a real robot's episode, and starts a simulator's next", () => {
    const resumed = (simulated, stored) => {
      const { task } = keeping({ simulated, memory: new Memory({ episode: [4, 1], 'cost.wear': [3, 9], ...stored }) });
      task.begin();
      return [task.episode, task.step, task.episodeReturn, task.accounts[0].episode];
    };
    expect(resumed(false, { 'episode.progress': [20, 7] })).toEqual([4, 20, 7, 3]);
    expect(resumed(true, { 'episode.progress': [20, 7] })).toEqual([5, 0, 0, 0]);
    // State that has no step count still must not pass for an episode's start.
    expect(resumed(false, {})).toEqual([4, 1, 0, 3]);
  });
});
