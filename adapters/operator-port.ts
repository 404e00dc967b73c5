/** What a transport needs to carry an operator's requests and to publish a run's status. */

export type Mode = 'disarmed' | 'running' | 'paused' | 'fault' | 'estop';

/** The part of a run's status that an adapter may publish. The object holds more, all of it fit for JSON. */
export interface BasicStatus {
  name: string;
  mode: Mode;
  reason: string;
  bundle: string;
  source: string;
  episode: number;
  steps: number;
  deadlineMisses: number;
}

/** One operator action. `op` is a verb of `belay ctl`; the other keys are that verb's arguments. */
export interface OperatorRequest {
  op: string;
  who: string;
  [argument: string]: unknown;
}

export interface OperatorReply {
  ok: boolean;
  message: string;
  data?: unknown;
}

/** How a transport that carries operator traffic, such as ROS 2 services, reaches the run. */
export interface OperatorPort {
  /** Never rejects. An `estop` takes effect before this returns its promise. */
  request(request: OperatorRequest): Promise<OperatorReply>;
  /** Undefined until the run has started. */
  status(): BasicStatus | undefined;
}
