/** What the parts of the page have in common. */
import type { Snapshot } from '#protocol';
import { type Attributes, type Content, h } from '../../../offline/report/markup.js';
import type { Connection } from './connection.js';

/** What the operator has chosen on this page. The run knows none of it. */
export interface Choices {
  bundle?: string;
  actuator: number;
  /** Set between the two presses that arm a real robot. */
  armingSinceMs?: number;
  /** The number of the event whose evidence was put away. */
  evidenceClosed?: number;
}

export interface View {
  snapshot: Snapshot;
  run: Connection;
  choices: Choices;
  /** False if the page is out of date or the run is ending. */
  live: boolean;
}

export const sentence = (text: string) => `${text.replace(/^./, (first) => first.toUpperCase()).replace(/\.$/, '')}.`;
export const nameOf = (path: string) => path.split(/[/\\]/).at(-1) ?? path;
export const clockTime = (timeMs: number) => new Date(timeMs).toLocaleTimeString('en-GB');
export const heading = (text: string) => h('h2', {}, text);
export const row = (left: Content, right: Content) => h('div.row', {}, left, h('span.number', {}, right));
export const clipped = (text: string) => h('span.clip', { title: text }, text);

/** `action` names an entry of `ACTIONS`. */
export function button(action: string, label: Content, enabled: boolean, more: Attributes = {}) {
  return h('button', { type: 'button', 'data-do': action, disabled: !enabled, ...more }, label);
}
