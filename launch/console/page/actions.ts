/** What the buttons and sliders do. */
import type { PageRequest } from '#protocol';
import { h } from '../../../offline/report/markup.js';
import { editing, element, show } from './dom.js';
import { chosenBundle, lastJudged } from './policy.js';
import type { View } from './view.js';

/** The second press that arms a real robot must come in this span: later than a double click, and still meant. */
export const CONFIRM_MS = { least: 400, most: 4000 };
let toastTimer: number | undefined;

function toast(tone: string, text: string): void {
  show('toast', h('div.callout', { class: tone }, text));
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => show('toast', undefined), 7000);
}

/** Success shows in the run's own state, so only a refusal is announced. */
async function ask({ run }: View, request: PageRequest): Promise<void> {
  show('toast', undefined);
  const reply = await run.send(request);
  if (!reply) toast('bad', `No answer to "${request.op}". It may or may not have been carried out.`);
  else if (!reply.ok && !/^(refused: the gate says )?(reject|inconclusive):/.test(reply.message))
    toast('warn', reply.message);
  else if (!reply.ok && request.op === 'swap') toast('warn', 'Not swapped: the gate did not accept it.');
}

const simply = (op: string) => (view: View) => ask(view, { op });
const withBundle = (op: string) => async (view: View) => {
  const bundle = chosenBundle(view);
  if (bundle !== undefined) await ask(view, { op, bundle });
};

/** By a button's `data-do`. `of` is its `data-of`. */
export const ACTIONS: Record<string, (view: View, of: string) => unknown> = {
  arm(view) {
    const { choices, snapshot } = view;
    choices.armingSinceMs ??= performance.now();
    if (!snapshot.simulated && performance.now() - choices.armingSinceMs < CONFIRM_MS.least) return undefined;
    choices.armingSinceMs = undefined;
    return ask(view, { op: 'arm' });
  },
  pause: simply('pause'),
  clear: simply('clear'),
  mark: simply('mark'),
  rollback: simply('rollback'),
  unshadow: simply('shadow'),
  gate: withBundle('gate'),
  shadow: withBundle('shadow'),
  swap: withBundle('swap'),
  force(view) {
    const field = element('reason') as HTMLInputElement;
    const reason = field.value.trim();
    if (!reason) return toast('warn', 'Say why the gate is to be skipped.');
    field.value = '';
    return ask(view, { op: 'swap', bundle: chosenBundle(view), force: true, reason });
  },
  zero: (view, name) => ask(view, { op: 'set', name, value: view.snapshot.commands[name].value.map(() => 0) }),
  choose: ({ choices }, bundle) => Object.assign(choices, { bundle }),
  plot: ({ choices }, index) => Object.assign(choices, { actuator: Number(index) }),
  readEvidence({ choices }) {
    choices.evidenceClosed = undefined;
    requestAnimationFrame(() => element('evidence').scrollIntoView({ behavior: 'smooth' }));
  },
  closeEvidence: (view) => Object.assign(view.choices, { evidenceClosed: lastJudged(view)?.number }),
};

let lastSet: Promise<unknown> = Promise.resolve();

/** Sends a setpoint when its field is let go of. The other elements keep the values that the run has. */
export function sendSetpoint(viewNow: () => View | undefined, field: HTMLInputElement): void {
  const { of: name = '', index } = field.dataset;
  const wanted = field.valueAsNumber;
  // One at a time, each after the run has shown the last: otherwise a quick second slider would undo the first.
  lastSet = lastSet.then(async () => {
    const view = viewNow();
    if (view?.live && Number.isFinite(wanted)) {
      await ask(view, { op: 'set', name, value: view.snapshot.commands[name].value.with(Number(index), wanted) });
      await view.run.nextNews();
    }
    if (!field.matches(':active') && Object.is(field.valueAsNumber, wanted)) editing.delete(field);
  });
}
