/** Who has authority over the robot: the supervisor's state, the stop in force, the switches and the gains. */
import type { Snapshot } from '#protocol';
import { type Content, h } from '../../../offline/report/markup.js';
import { chip, figure, note, type Tone, table } from '../../../offline/report/widgets.js';
import { clipped, heading, row, type View } from './view.js';

interface StateLook {
  text: string;
  /** Stands in the header for the mode, where that would hide who moves the robot. */
  badge?: { label: string; tone: Tone };
}

export const STATE_LOOKS: Record<Snapshot['state'], StateLook> = {
  disarmed: { text: 'Not yet armed.' },
  disarmedFault: { text: 'A fault came before the first arming.' },
  disarmedEstop: { text: 'An e-stop came before the first arming.' },
  starting: {
    text: 'Starting: the policy acts after any reset and start sequence.',
    badge: { label: 'starting', tone: 'info' },
  },
  running: { text: 'The policy drives, where its shields admit it.' },
  takeover: { text: 'An operator drives. On release the policy goes on.', badge: { label: 'takeover', tone: 'warn' } },
  paused: { text: 'Paused. Arm to go on.' },
  manual: { text: 'An operator drives. On release it is paused again.', badge: { label: 'takeover', tone: 'warn' } },
  ending: { text: 'The end sequence brings the robot to rest.', badge: { label: 'ending', tone: 'info' } },
  ended: { text: 'The run is over.' },
  fault: { text: 'A fault is latched.' },
  recovery: { text: 'An operator drives. The fault stays latched.', badge: { label: 'recovery', tone: 'bad' } },
  estop: { text: 'The e-stop is latched.' },
};

const STOP_LABELS: Record<NonNullable<Snapshot['stop']>, string> = {
  backup: 'backup policy',
  pose: 'to a pose',
  zero: 'zero command',
  hold: 'holding',
  damp: 'damping',
};

function span(values: number[]): string {
  const [least, most] = [Math.min(...values), Math.max(...values)];
  return least === most ? figure(least) : `${figure(least)} to ${figure(most)}`;
}

function gainsView({ kp, kd }: NonNullable<Snapshot['gains']>, actuators: string[]): Content {
  const rows = actuators.map((name, i) => [clipped(name), figure(kp[i]), figure(kd[i])]);
  return [
    row(note('Stiffness, kp'), span(kp)),
    row(note('Damping, kd'), span(kd)),
    h('details', {}, h('summary', {}, 'Gains by actuator'), h('div.list', {}, table(['Actuator', 'kp#', 'kd#'], rows))),
  ];
}

export function supervisorView({ snapshot }: View): Content {
  const { state, stop, holdToRun, takeover, gains, actuators } = snapshot;
  return [
    heading('Supervisor'),
    h('p.state', {}, STATE_LOOKS[state].text),
    h(
      'div.stack',
      {},
      row(note('Stop in force'), stop ? chip('warn', STOP_LABELS[stop]) : 'none'),
      holdToRun !== undefined &&
        row(note('Hold-to-run switch'), holdToRun ? chip('good', 'held') : chip('warn', 'released')),
      takeover !== undefined &&
        row(note('Takeover button'), takeover ? chip('warn', 'pressed') : chip('plain', 'released')),
      gains && gainsView(gains, actuators),
    ),
  ];
}
