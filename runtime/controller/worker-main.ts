/** The controller's thread. It loads, is told the robot, answers ticks until it is closed, and then waits to load again. */
import { once } from 'node:events';
import { type MessagePort, parentPort } from 'node:worker_threads';
import { InputError, messageOf } from '../../input/errors.js';
import type { World } from '../../policies/types.js';
import { Memory } from '../../shields/memory.js';
import { loadParts } from '../plugins.js';
import { kernelThreadId } from '../realtime.js';
import { assemble } from './assemble.js';
import { Controller } from './controller.js';
import { ANSWERED, blocksOf, CLOSING, Exchange, REQUESTED } from './link.js';
import { loadBundles } from './load-bundles.js';
import { Rehearsal } from './rehearsal.js';
import type { ControllerSpec } from './spec.js';
import type { Intake, WorkerReply } from './worker.js';

const port = parentPort as MessagePort;
const reply = (message: WorkerReply) => port.postMessage(message);

async function load(spec: ControllerSpec, intake: Intake | undefined): ReturnType<typeof loadBundles> {
  const source = intake && spec[intake.role];
  if (!source) return loadBundles(spec);
  const { takeIn } = await import('../swap/intake.js');
  return takeIn(intake.stateDir, source, (copy) => loadBundles({ ...spec, [intake.role]: copy }));
}

async function main({ spec, intake }: { spec: ControllerSpec; intake?: Intake }): Promise<void> {
  const available = await loadParts(spec.plugins);
  const bundles = await load(spec, intake);
  reply({ kind: 'loaded' });
  const [world] = (await once(port, 'message')) as [World];
  const memory = new Memory();
  const { parts, deployment, close } = await assemble(spec, bundles, available, world, memory);
  const blocks = blocksOf(memory);
  const exchange = new Exchange(world, deployment, blocks);
  const controller = new Controller(parts, exchange.input, exchange.decision);
  const rehearsal = Rehearsal.of(parts, deployment, spec.inference?.rehearse);
  reply({ kind: 'ready', deployment, blocks, buffer: exchange.buffer, thread: kernelThreadId() });

  const { control, requestedMs } = exchange;
  for (let answered = 0; ; ) {
    const idleMs = rehearsal ? rehearsal.dueMs - performance.now() : Infinity;
    if (Atomics.wait(control, REQUESTED, answered, idleMs) === 'timed-out') rehearsal?.run();
    if (Atomics.load(control, CLOSING)) break;
    if (Atomics.load(control, REQUESTED) === answered) continue;
    answered = Atomics.load(control, REQUESTED);
    rehearsal?.follow(exchange.input, requestedMs[0]);
    exchange.take(memory);
    controller.decide(requestedMs[0]);
    exchange.put(memory);
    Atomics.store(control, ANSWERED, answered);
    Atomics.notify(control, ANSWERED);
  }
  close();
  bundles.close();
}

async function serve(): Promise<never> {
  // Nothing native is loaded before it is asked for: a spare that is ended in the middle of that aborts the process.
  for (;;) {
    await main((await once(port, 'message'))[0]);
    reply({ kind: 'released' });
  }
}

serve().catch((error) => {
  const { problem, blame } = error instanceof InputError ? error : { problem: messageOf(error), blame: undefined };
  reply({ kind: 'failed', problem, blame });
});
