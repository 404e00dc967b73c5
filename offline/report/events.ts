/** A log's events in words, for the report and the console. It runs in the browser too. */
import { counted, figure, type Tone } from './widgets.js';

export interface Told {
  /** A word or two. */
  label: string;
  tone: Tone;
  text: string;
}

export const MODE_LOOKS: Record<string, Pick<Told, 'label' | 'tone'>> = {
  disarmed: { label: 'disarmed', tone: 'plain' },
  running: { label: 'running', tone: 'good' },
  paused: { label: 'paused', tone: 'warn' },
  fault: { label: 'fault', tone: 'bad' },
  estop: { label: 'e-stopped', tone: 'bad' },
};

/** These leave an event of their own when they are refused. */
const SELF_REPORTING = ['swap', 'gate'];

function toldSwap({ outcome, cause, name, who, reason, verdict, message }: Record<string, unknown>): Told {
  const by = `by ${who}${reason ? `: ${reason}` : ''}`;
  if (outcome === 'active' && cause === 'rollback')
    return { label: 'rollback', tone: 'warn', text: `to ${name}, ${by}` };
  if (outcome === 'active') return { label: 'swap', tone: 'info', text: `to ${name} (${verdict}), ${by}` };
  const text = String(message).replace(/^refused: /, '');
  if (outcome === 'judged') return { label: 'gate', tone: verdict === 'accept' ? 'good' : 'warn', text };
  return { label: `${cause} ${outcome}`, tone: outcome === 'scheduled' ? 'info' : 'warn', text };
}

/** Undefined for what is routine, or is told by another event. */
export function tell(event: Record<string, unknown>): Told | undefined {
  const { kind, reason, message } = event;
  switch (kind) {
    case 'mode':
      if (reason === 'the run has ended') return { label: 'ended', tone: 'plain', text: reason };
      return { ...(MODE_LOOKS[String(event.mode)] ?? { label: 'mode', tone: 'plain' }), text: String(reason) };
    case 'swap':
      return toldSwap(event);
    case 'takeover':
      return event.active
        ? { label: 'takeover', tone: 'warn', text: 'an operator drives' }
        : { label: 'released', tone: 'plain', text: 'the takeover has ended' };
    case 'probation':
      return event.passed
        ? { label: 'probation', tone: 'good', text: `passed after ${counted(Number(event.steps), 'step')}` }
        : { label: 'probation', tone: 'bad', text: `failed: ${reason}` };
    case 'shadow': {
      const { mean } = (event.disagreement ?? {}) as { mean?: number };
      const result = event.failure ? `would have faulted: ${event.failure}` : `differed by ${figure(mean)} on average`;
      const text = `${event.name} ${result} in ${counted(Number(event.steps), 'step')}`;
      return { label: 'shadow', tone: event.failure ? 'bad' : 'info', text };
    }
    case 'operator':
      if (event.ok || SELF_REPORTING.includes(String(event.op))) return undefined;
      return { label: 'refused', tone: 'warn', text: `${event.op} by ${event.who}: ${message}` };
    case 'mark':
      return { label: 'mark', tone: 'plain', text: `episode ${event.episode}${event.label ? `: ${event.label}` : ''}` };
    case 'warning':
      return { label: 'warning', tone: 'warn', text: String(message) };
    case 'gap':
      return { label: 'gap', tone: 'warn', text: String(reason) };
    default:
      return undefined;
  }
}
