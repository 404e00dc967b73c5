import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { BudgetStore } from '../../runtime/budget-store.js';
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

  it('cannot be spent by two runs at once', async () => {
    const folder = scratch();
    const store = await BudgetStore.open(folder);
    await expect(BudgetStore.open(folder)).rejects.toThrow(/Another Belay/);
    await store.close();
  });
});
