/** The controller's thread. It loads, is told the robot, answers ticks until it is closed, and then waits to load again. */
import { once } from 'node:events';
import { type MessagePort, parentPort } from 'node:worker_threads';
import { InputError, messageOf } from '../../input/errors.js';
import { providerWarnings } from '../../policies/model.js';
import { countCallsIn } from '../../policies/native-calls.js';
import type { BundleReference, World } from '../../policies/types.js';
import { Memory } from '../../shields/memory.js';
import { InferenceThread } from '../chunks/inference-thread.js';
import { loadParts } from '../plugins.js';
import { kernelThreadId } from '../realtime.js';
import { Intake } from '../swap/intake.js';
import { assemble } from './assemble.js';
import { Controller } from './controller.js';
import { ANSWERED, blocksOf, CLOSING, Exchange, REQUESTED } from './link.js';
import { loadBundles, sameReference } from './load-bundles.js';
import type { LoadRequest, WorkerReply } from './worker.js';

const port = parentPort as MessagePort;
const reply = (message: WorkerReply) => port.postMessage(message);

/** Loads the bundles, from copies where the request names a store, and binds them to the robot. */
async function build({ spec, stores, nativeCalls }: LoadRequest, memory: Memory) {
  const intakes: Intake[] = [];
  const copyOf = (source: BundleReference, store: string | undefined) =>
    store === undefined ? source : intakes[intakes.push(new Intake(store, source)) - 1].copy;
  try {
    const available = await loadParts(spec.plugins);
    const policy = copyOf(spec.policy, stores.policy);
    const shared = spec.backup && stores.backup === stores.policy && sameReference(spec.policy, spec.backup);
    const backup = spec.backup && (shared ? policy : copyOf(spec.backup, stores.backup));
    const bundles = await loadBundles({ ...spec, policy, backup }, spec.lockstep);
    const { main } = bundles;
    const setup = { reference: policy, options: spec.inference, nativeCalls };
    const inference = main.chunks && !spec.lockstep ? await InferenceThread.load(main, main.chunks, setup) : undefined;
    for (const intake of intakes) intake.file();
    for (const intake of intakes) intake.discard();
    reply({ kind: 'loaded' });
    const [world] = (await once(port, 'message')) as [World];
    return {
      world,
      bundles,
      inference,
      ...(await assemble(spec, { ...bundles, inference }, available, world, memory)),
    };
  } catch (error) {
    for (const intake of intakes) intake.discard();
    throw intakes.reduce((blamed, intake) => intake.blameOriginal(blamed), error);
  }
}

async function main(request: LoadRequest): Promise<void> {
  countCallsIn(request.nativeCalls);
  const memory = new Memory();
  const { world, bundles, inference, parts, deployment, close } = await build(request, memory);
  const blocks = blocksOf(memory);
  const exchange = new Exchange(world, deployment, blocks);
  const controller = new Controller(parts, exchange.input, exchange.decision);
  reply({
    kind: 'ready',
    deployment,
    blocks,
    buffer: exchange.buffer,
    thread: kernelThreadId(),
    signalNeeds: parts.signalNeeds,
    inferenceState: inference?.state,
    warnings: [...new Set([...providerWarnings(), ...(inference?.warnings ?? [])])],
  });

  const { control, requestedMs } = exchange;
  for (let answered = 0; ; ) {
    Atomics.wait(control, REQUESTED, answered);
    if (Atomics.load(control, CLOSING)) break;
    if (Atomics.load(control, REQUESTED) === answered) continue;
    answered = Atomics.load(control, REQUESTED);
    exchange.take(memory);
    controller.decide(requestedMs[0]);
    exchange.put(memory);
    Atomics.store(control, ANSWERED, answered);
    Atomics.notify(control, ANSWERED);
    controller.betweenTicks();
  }
  close();
  bundles.close();
  await inference?.close();
}

async function serve(): Promise<never> {
  for (;;) {
    await main((await once(port, 'message'))[0]);
    reply({ kind: 'released' });
  }
}

serve().catch((error) => {
  const { problem, blame } = error instanceof InputError ? error : { problem: messageOf(error), blame: undefined };
  reply({ kind: 'failed', problem, blame });
});
