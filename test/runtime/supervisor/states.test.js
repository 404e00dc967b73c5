import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { STATES, StateMachine } from '../../../runtime/supervisor/states.js';
import { root } from '../../support.js';

const rows = Object.entries(STATES);
const edges = rows.flatMap(([from, { on }]) => Object.entries(on).map(([event, to]) => ({ from, event, to })));
const drives = (state) => !['nothing', 'stop'].includes(STATES[state].sends);

it('docs/architecture.md has the same table', () => {
  const lines = readFileSync(join(root, 'docs/architecture.md'), 'utf8').split('\n');
  const documented = lines.filter((line) => line.startsWith('| `') && line.includes('→'));
  const written = rows.map(([state, { mode, sends, stop, on }]) => {
    const moves = Object.entries(on).map(([event, to]) => `${event} → ${to}`);
    return `| \`${state}\` | ${mode} | ${stop ? `${stop} stop` : sends} | ${moves.toSorted().join(', ')} |`;
  });
  expect(documented).toEqual(written);
});

it('only arm, takeOver and end lead from rest to motion, and none of them from an e-stop', () => {
  const starts = edges.filter(({ from, to }) => !drives(from) && drives(to));
  expect(starts.map(({ from, event }) => `${from} ${event}`).toSorted()).toEqual([
    'disarmed arm',
    'fault takeOver',
    'paused arm',
    'paused end',
    'paused takeOver',
  ]);
});

it('every state obeys an e-stop, and only clear leaves one', () => {
  for (const [state, { mode, on }] of rows) {
    if (mode === 'estop') expect([state, Object.keys(on)]).toEqual([state, ['clear']]);
    else expect([state, STATES[on.estop].mode]).toEqual([state, 'estop']);
  }
});

it('keeps the reason for which it entered a mode, and counts every request to stand still', () => {
  const changes = [];
  const machine = new StateMachine((from, to) => changes.push(`${from.mode} ${to.mode}`));
  const after = (event) => [machine.raise(event, `for ${event}`), machine.reason, machine.halts, machine.latched];
  expect(['pause', 'arm', 'done', 'fault', 'fault', 'takeOver', 'estop', 'estop', 'clear'].map(after)).toEqual([
    [false, 'not yet armed', 1, false],
    [true, 'for arm', 1, false],
    [true, 'for arm', 1, false],
    [true, 'for fault', 2, true],
    [false, 'for fault', 2, true],
    [true, 'for fault', 2, true],
    [true, 'for estop', 3, true],
    [false, 'for estop', 4, true],
    [true, 'for clear', 4, false],
  ]);
  expect(changes.slice(0, 3)).toEqual(['disarmed running', 'running running', 'running fault']);
});
