/** What stays on the screen however far the page is scrolled. */
import { MODE_LOOKS } from '../../../offline/report/events.js';
import { type Content, h } from '../../../offline/report/markup.js';
import type { Connection, Link } from './connection.js';
import { STATE_LOOKS } from './supervisor.js';
import { button, sentence, type View } from './view.js';

const LINK_LABELS: Record<Exclude<Link, 'live'>, string> = {
  connecting: 'connecting',
  lost: 'unknown',
  silent: 'unknown',
  denied: 'no access',
  ended: 'ended',
};
const OTHER_WAY = 'The robot may still be moving, and this page may not be able to stop it. Use the hardware e-stop.';

export const alert = (kind: string, title: string, text: string) =>
  h('div.alert', { class: kind }, h('strong', {}, title), text);

export function identityView({ snapshot: { name, robot, simulated, rateHz } }: View): Content {
  return [
    h('h1.clip', {}, name),
    h('p.note.clip', {}, `${simulated ? 'Simulated' : 'Real robot'} · ${robot} · ${rateHz} Hz`),
  ];
}

/** A mode that may be out of date is never shown. */
export function modeOf({ link, snapshot }: Connection): { label: string; tone: string; reason: string } {
  if (link === 'live' && snapshot) {
    const { badge, text } = STATE_LOOKS[snapshot.state];
    return badge ? { ...badge, reason: text } : { ...MODE_LOOKS[snapshot.mode], reason: snapshot.reason };
  }
  return { label: LINK_LABELS[link === 'live' ? 'connecting' : link], tone: 'plain', reason: '' };
}

export function modeView(run: Connection): Content {
  const { label, tone, reason } = modeOf(run);
  return h('div', { class: tone }, h('strong', {}, label), tone !== 'bad' && h('span.note.clip', {}, reason));
}

export function controlsView({ snapshot: { accepts }, run, choices, live }: View): Content {
  const arming = choices.armingSinceMs !== undefined;
  return [
    button('arm', arming ? 'Confirm' : 'Arm', live && accepts.includes('arm'), {
      class: `primary ${arming ? 'warn' : 'good'}`,
    }),
    button('pause', 'Pause', run.link === 'live' && accepts.includes('pause')),
    button('clear', 'Clear', live && accepts.includes('clear'), { class: 'primary warn' }),
  ];
}

export function alertView({ link, snapshot, silenceMs }: Connection): Content {
  const silence = `No news for ${Math.round(silenceMs / 1000)} s.`;
  switch (link) {
    case 'lost':
      return alert('lost', 'Connection lost', `${silence} ${OTHER_WAY}`);
    case 'silent':
      return alert('lost', 'The loop does not answer', `${silence} ${OTHER_WAY}`);
    case 'denied':
      return alert(
        'lost',
        'No access',
        'Open the whole address that this run printed. Nothing here works, not even the e-stop.',
      );
    case 'ended':
      return alert(
        'plain',
        'The run has ended',
        `${sentence(`${snapshot?.mode}: ${snapshot?.reason}`)} Its log is ${snapshot?.log}`,
      );
    default: {
      if (snapshot?.mode !== 'fault' && snapshot?.mode !== 'estop') return undefined;
      if (snapshot.state === 'recovery')
        return alert(
          'bad',
          'Fault, operator driving',
          `${sentence(snapshot.reason)} Clear works once the takeover button is released.`,
        );
      const title = snapshot.mode === 'fault' ? 'Fault' : 'E-stop latched';
      return alert('bad', title, `${sentence(snapshot.reason)} To move again, clear it and then arm.`);
    }
  }
}
