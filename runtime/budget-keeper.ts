import type { BudgetStore } from './budget-store.js';
import type { Task } from './task.js';

const SYNC_EVERY_MS = 1000;

/** How many costly steps a run may take before the first of them is saved: 0.2 s worth. */
function maxUnsavedSteps(rateHz: number): number {
  return Math.max(4, Math.ceil(0.2 * rateHz));
}

/** Decides when a task's spending is saved, and holds the run back if saving lags. */
export class BudgetKeeper {
  readonly store: BudgetStore;
  readonly #task: Task;
  readonly #maxUnsaved: number;
  #asked = 0;
  #syncedMs = 0;

  /** After a crash it charges for the steps that may have gone unsaved, and for the one that was under way. */
  constructor(store: BudgetStore, task: Task, rateHz: number) {
    this.store = store;
    this.#task = task;
    this.#maxUnsaved = maxUnsavedSteps(rateHz);
    if (!store.crashed) return;
    store.memory.crashes[0]++;
    task.assumeLost(Math.ceil((SYNC_EVERY_MS / 1000) * rateHz) + this.#maxUnsaved + 1, this.#maxUnsaved + 1);
  }

  /** True if the next frame could put more steps at risk than a restart would charge for. */
  get behind(): boolean {
    return this.#task.costlySteps - this.store.savedSteps >= this.#maxUnsaved;
  }

  get trouble(): string | undefined {
    return this.store.failure ?? (this.behind ? 'the disk is too slow to save the spent budgets' : undefined);
  }

  afterTick(nowMs: number): void {
    const { costlySteps } = this.#task;
    const due = nowMs - this.#syncedMs > SYNC_EVERY_MS;
    if (!due && costlySteps === this.#asked) return;
    this.#asked = costlySteps;
    void this.store.save(costlySteps);
    if (!due) return;
    this.#syncedMs = nowMs;
    this.store.sync();
  }
}
