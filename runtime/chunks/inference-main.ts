/** The thread of a model that gives chunks. It loads and checks the bundle, and runs jobs until it is closed. */
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { InputError, messageOf } from '../../input/errors.js';
import { loadBundle } from '../../policies/bundle.js';
import { providerWarnings } from '../../policies/model.js';
import { countCallsIn } from '../../policies/native-calls.js';
import { createStruct } from '../struct.js';
import { jobFields, runJob } from './inference.js';
import { CLOSING, IDLE, type InferenceReply, type InferenceSetup, RUNNING } from './inference-thread.js';

const reply = (message: InferenceReply) => (parentPort as MessagePort).postMessage(message);

async function serve({ reference, options, nativeCalls, state, jobBuffer }: InferenceSetup): Promise<void> {
  countCallsIn(nativeCalls);
  const bundle = await loadBundle(reference, { ...options, estimators: false });
  const { chunks, spaces, hash } = bundle;
  if (!chunks) throw new InputError('changed while it was loaded', { file: reference.bundle });
  const job = createStruct(jobFields(spaces, chunks), jobBuffer);
  const actor = chunks.actor();
  reply({ hash, warnings: providerWarnings() });
  while (Atomics.load(state, 0) !== CLOSING) {
    Atomics.wait(state, 0, IDLE);
    if (Atomics.load(state, 0) !== RUNNING) continue;
    runJob(job, actor);
    Atomics.store(state, 0, IDLE);
    Atomics.notify(state, 0);
  }
  bundle.close();
}

serve(workerData).catch((error) => {
  const { problem, blame } = error instanceof InputError ? error : { problem: messageOf(error), blame: undefined };
  reply({ problem, blame });
});
