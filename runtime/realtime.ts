import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { createRequire } from 'node:module';
import { z } from 'zod';
import { ROS_THREAD_NAME } from '../adapters/ros2/thread-name.js';
import { messageOf } from '../input/errors.js';

export const realtimeSchema = z.strictObject({
  priority: z
    .int()
    .min(1)
    .max(99)
    .optional()
    .describe(
      "SCHED_FIFO priority of the loop and the transport. The backup's and then the policy's are each one lower",
    ),
  cpus: z.array(z.int().min(0).max(1023)).min(1).optional().describe('The processors that those threads may run on'),
});

const [SCHED_OTHER, SCHED_FIFO] = [0, 1];
/** Keeps the priority from threads and processes started later, such as a candidate that is loading, or the gate. */
const SCHED_RESET_ON_FORK = 0x40000000;
/** The threads that a frame passes through: of ZeroMQ, Cyclone DDS, Fast DDS, and those that the ROS 2 adapter named. */
const TRANSPORT_THREADS = new RegExp(`^(ZMQbg/IO|recv|dq\\.user|dds\\.(udp|tcp|shm)\\.\\d|${ROS_THREAD_NAME})`);
const EPERM = 1;

/** The calling thread's id in the kernel; undefined off Linux. */
export function kernelThreadId(): number | undefined {
  try {
    return Number(readlinkSync('/proc/thread-self').split('/').at(-1));
  } catch {
    return undefined;
  }
}

/** Asks the system for real-time scheduling. A refusal is said once, and the run goes on without. */
export class Scheduler {
  readonly #config: z.output<typeof realtimeSchema>;
  readonly #warn: (message: string) => void;
  #controllers: number[] = [];
  readonly #said = new Set<string>();
  #system:
    | { setPriority: (...args: unknown[]) => number; pin: (...args: unknown[]) => number; errno(): number }
    | undefined;

  constructor(config: z.output<typeof realtimeSchema>, warn: (message: string) => void) {
    this.#config = config;
    this.#warn = warn;
    if (config.priority === undefined && config.cpus === undefined) return;
    try {
      if (process.platform !== 'linux') throw new Error('it needs Linux');
      const koffi = createRequire(import.meta.url)('koffi');
      const libc = koffi.load(null);
      this.#system = {
        setPriority: libc.func('int sched_setscheduler(int, int, const int *)'),
        pin: libc.func('int sched_setaffinity(int, size_t, const uint8_t *)'),
        errno: () => koffi.errno(),
      };
    } catch (error) {
      warn(`realtime is not available, and the run goes on without: ${messageOf(error)}`);
    }
  }

  /** The main thread, and the transport's. */
  favourLoop(): void {
    if (!this.#system) return;
    const nameOf = (thread: string) => {
      try {
        return readFileSync(`/proc/self/task/${thread}/comm`, 'utf8');
      } catch {
        return '';
      }
    };
    const transport = readdirSync('/proc/self/task').filter((thread) => TRANSPORT_THREADS.test(nameOf(thread)));
    for (const thread of [process.pid, ...transport]) this.#favour(Number(thread));
  }

  /**
   * The controllers' threads, each one lower than the one before: on a shared processor, a model that spins keeps off
   * every thread of its own priority. They replace the last ones, which may go on to load a candidate, without urgency.
   */
  favourControllers(threads: (number | undefined)[]): void {
    const known = threads.filter((thread) => thread !== undefined);
    for (const thread of this.#controllers.filter((each) => !known.includes(each)))
      this.#system?.setPriority(thread, SCHED_OTHER | SCHED_RESET_ON_FORK, Int32Array.of(0));
    this.#controllers = known;
    for (const [i, thread] of known.entries()) this.#favour(thread, i + 1);
  }

  #favour(thread: number, below = 0): void {
    const system = this.#system;
    if (!system) return;
    const { priority, cpus } = this.#config;
    const own = (priority ?? 0) - below;
    if (own > 0 && system.setPriority(thread, SCHED_FIFO | SCHED_RESET_ON_FORK, Int32Array.of(own)) !== 0) {
      const errno = system.errno();
      this.#refused(
        `priority ${priority}`,
        errno === EPERM ? 'raise the rtprio limit (ulimit -r) or grant CAP_SYS_NICE' : `error ${errno}`,
      );
    }
    if (cpus === undefined) return;
    const mask = new Uint8Array(128);
    for (const cpu of cpus) mask[cpu >> 3] |= 1 << (cpu & 7);
    if (system.pin(thread, mask.length, mask) !== 0)
      this.#refused(`cpus ${cpus.join(', ')}`, 'none of them is open to this process');
  }

  #refused(what: string, why: string): void {
    if (!this.#said.has(what)) this.#warn(`the system refused realtime ${what}, and the run goes on without: ${why}`);
    this.#said.add(what);
  }
}
