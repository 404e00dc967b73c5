import type { Tick } from './tick.js';

const [WINDOW, TOLERATED] = [250, 25];

/** Says once if the shields' work between ticks is often cut short. */
export class CutShortWatch {
  #decisions = 0;
  #cut = 0;
  #warned = false;

  constructor(private readonly warn: (message: string) => void) {}

  look({ decision, outcome }: Tick): void {
    if (!outcome.decided || this.#warned) return;
    if (decision.cutShortAt > 0) this.#cut++;
    if (++this.#decisions < WINDOW) return;
    this.#warned = this.#cut > TOLERATED;
    if (this.#warned)
      this.warn(
        `a shield's prediction between ticks was cut short in ${this.#cut} of ${WINDOW} ticks, so it reacts later: this computer is too slow or too busy`,
      );
    this.#decisions = this.#cut = 0;
  }
}
