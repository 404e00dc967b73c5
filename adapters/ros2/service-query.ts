import type { Client, RclNode } from './rclnodejs.js';

const RETRY_MS = 500;

/** One request to a service, which is repeated until it is answered, and then every `intervalMs`. Nothing blocks. */
export class ServiceQuery<Answer> {
  /** The newest. Nothing once the service has gone: whoever offers it next may answer otherwise. */
  answer: Answer | undefined;
  #dueMs = 0;
  #outdated = false;

  constructor(
    private readonly client: Client,
    private readonly request: object,
    private readonly intervalMs = Number.POSITIVE_INFINITY,
  ) {}

  /** Makes the next poll ask again, even if an answer is on its way. */
  refresh(): void {
    this.#outdated = true;
  }

  /** Drops the answer, and makes the next poll ask again. */
  forget(): void {
    this.answer = undefined;
    this.refresh();
  }

  poll(nowMs: number): Answer | undefined {
    if (!this.client.isServiceServerAvailable()) {
      this.forget();
      return undefined;
    }
    if (nowMs < this.#dueMs && !this.#outdated) return this.answer;
    this.#outdated = false;
    this.#dueMs = nowMs + RETRY_MS;
    this.client.sendRequest(this.request, (answer) => {
      this.answer = answer as Answer;
      this.#dueMs = nowMs + this.intervalMs;
    });
    return this.answer;
  }
}

export type ParameterQuery = ServiceQuery<{ values: { bool_value: boolean; string_array_value: string[] }[] }>;

/** One parameter at a time: a node that lacks one of several answers with none. */
export function parameterQuery(rcl: RclNode, node: string, name: string): ParameterQuery {
  const client = rcl.createClient('rcl_interfaces/srv/GetParameters', `${node}/get_parameters`);
  return new ServiceQuery(client, { names: [name] });
}
