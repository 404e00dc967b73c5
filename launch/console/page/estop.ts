import type { Content } from '../../../offline/report/markup.js';
import { type Connection, sleep } from './connection.js';
import { element } from './dom.js';
import { alert } from './header.js';

const ATTEMPT_MS = 1500;

/** The e-stop's button and keys. Once pressed, it is sent again and again until the run has confirmed it. */
export class Estop {
  readonly #run: Connection;
  readonly #onChange: () => void;
  #trouble: string | undefined;
  #sending = false;

  constructor(run: Connection, onChange: () => void) {
    this.#run = run;
    this.#onChange = onChange;
    // A press counts as it begins. The click is for screen readers, whose clicks have no pointer.
    element('estop').addEventListener('pointerdown', () => this.#press());
    element('estop').addEventListener('click', ({ detail }) => detail === 0 && this.#press());
    for (const type of ['keydown', 'keyup'] as const) addEventListener(type, (event) => this.#key(event), true);
  }

  view(): Content {
    return (
      this.#trouble !== undefined && alert('bad', 'E-stop not confirmed', `Use the hardware e-stop. ${this.#trouble}`)
    );
  }

  #key(event: KeyboardEvent): void {
    const typing = event.target instanceof HTMLInputElement && event.target.type === 'text';
    if (event.key !== 'Escape' && (event.key !== ' ' || typing)) return;
    // Space would otherwise also press the button in focus, which may be "Arm".
    event.preventDefault();
    if (event.type === 'keydown' && !event.repeat) void this.#press();
  }

  async #press(): Promise<void> {
    const send = () => this.#run.send({ op: 'estop' }, ATTEMPT_MS);
    if (this.#sending) return void send();
    this.#sending = true;
    for (;;) {
      const reply = await send();
      this.#trouble = reply?.ok ? undefined : reply ? `It was refused: ${reply.message}.` : 'This page keeps trying.';
      this.#onChange();
      if (reply) break;
      await sleep(200);
    }
    this.#sending = false;
  }
}
