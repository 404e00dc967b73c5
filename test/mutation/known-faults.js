/** Puts each of these faults into the source as it is loaded, and expects the model-based test to name the rule. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Writable } from 'node:stream';
import { startVitest } from 'vitest/node';
import { root } from '../support.js';

/** The rule that it breaks, then edits as [file, text, replacement]. */
const FAULTS = {
  'arming clamps a joint that is out of range': [
    1,
    ['shields/limits.ts', 'values[this.measuredAt[i]]', 'clamp(values[this.measuredAt[i]], this.low[i], this.high[i])'],
  ],
  'an e-stop sends a position target to zero at once': [
    1,
    ['shields/limits.ts', " && this.kinds[i] !== 'position'", ''],
  ],
  'a joint that was moved by hand keeps its old target': [
    1,
    ['runtime/supervisor/output.ts', 'Math.abs(start[i] - target) <= this.#leastError[i] + limits.maxStep[i]', 'true'],
  ],
  'a held target is read again after each dropout': [2, ['runtime/supervisor/output.ts', 'wasHeld && ', 'false && ']],
  'a stop resumes when its frames return': [
    2,
    ['runtime/supervisor/watch.ts', 'else if (!trusted) stops.halt();', 'else if (!trusted) stops.endBackup();'],
  ],
  'an automatic arming overrules a pause': [
    2,
    ['runtime/operator/auto-arm.ts', ' && supervisor.machine.halts === 0', ''],
  ],
  'clear loads whatever is on disk': [
    3,
    ['runtime/swap/loader.ts', 'hash === undefined || swappedIn[role]', 'true'],
    ['runtime/swap/loader.ts', 'hash === (swappedIn[role]?.hash ?? this.#launchedHashes[role])', 'true'],
    ['runtime/swap/slots.ts', 'fresh.controller.deployment.hash !== controller.deployment.hash', 'false'],
  ],
  'a backup is not checked': [
    3,
    ['runtime/controller/controller.ts', 'if (this.#backup && (', 'if (false && ('],
    ['runtime/swap/loader.ts', 'isNew && loaded.standby', 'false'],
  ],
  'probation passes a policy that falls': [
    3,
    ['runtime/swap/probation.ts', 'terminations > this.#maxTerminations', 'false'],
  ],
  'bounds are not watched in a stop': [
    4,
    ['runtime/supervisor/watch.ts', "state === 'running' || state === 'takeover'", "state !== 'starting'"],
  ],
  'clear is granted while a bound is broken': [
    4,
    ['runtime/supervisor/watch.ts', '(awaitsReset(context) ? ', '(true ? '],
  ],
  'a request that waited undoes a later e-stop': [
    5,
    ['runtime/operator/operator.ts', 'halts === machine.halts', 'true'],
  ],
  'a resumed episode counts from zero': [
    6,
    ['runtime/task.ts', 'this.open = true;', 'this.open = true; this.step = 0;'],
  ],
  'a second process spends the same budgets': [6, ['runtime/budget-store.ts', 'tryLock(file.fd)', 'true']],
};

/** The first line of the model-based test's complaint, if it has one. */
async function complaintWith(edits) {
  for (const [file, text] of edits)
    if (!readFileSync(join(root, file), 'utf8').includes(text)) throw new Error(`${file} no longer has: ${text}`);
  const transform = (code, id) =>
    edits.reduce(
      (source, [file, text, other]) => (id === join(root, file) ? source.replace(text, other) : source),
      code,
    );
  const nowhere = new Writable({ write: (_chunk, _encoding, done) => done() });
  const vitest = await startVitest(
    'test',
    [],
    { root, config: false, watch: false, include: ['test/runtime/supervisor/model.test.js'] },
    { plugins: [{ name: 'fault', enforce: 'pre', transform }] },
    { stdout: nowhere, stderr: nowhere },
  );
  const [test] = vitest.state.getTestModules()[0].children.allTests();
  await vitest.close();
  const [error] = test.result().errors ?? [];
  return (error?.cause ?? error)?.message.split('\n')[0];
}

let missed = 0;
for (const [name, [rule, ...edits]] of Object.entries(FAULTS)) {
  if (process.argv[2] && !name.match(process.argv[2])) continue;
  const complaint = await complaintWith(edits);
  const found = complaint?.startsWith(`Rule ${rule} is broken`);
  if (!found) missed++;
  console.log(`${found ? 'found' : 'MISSED'}: ${name}. ${complaint ?? 'The test passed'}`);
}
process.exitCode = missed > 0 ? 1 : 0;
