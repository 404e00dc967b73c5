import type { OperatorPort } from '../../adapters/operator-port.js';
import type { Session } from '../session.js';

const TIMEOUT_MS = 10_000;

/** Arms once the robot's frames can be trusted, and faults if that is refused. It never overrules an operator. */
export function armWhenReady(session: Session, operator: Pick<OperatorPort, 'request'>): void {
  const { supervisor } = session;
  const endMs = performance.now() + TIMEOUT_MS;
  const wanted = () => supervisor.machine.state === 'disarmed' && supervisor.machine.halts === 0;
  const attempt = async () => {
    if (wanted() && !supervisor.hasFrame && performance.now() < endMs) return;
    session.off('tick', attempt);
    if (!wanted()) return;
    const { ok, message } = await operator.request({ op: 'arm', who: 'the launch' });
    if (!ok && wanted()) supervisor.fault(message);
  };
  session.on('tick', attempt);
  void attempt();
}
