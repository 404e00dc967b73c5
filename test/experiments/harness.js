/** Runs launches through the real loop, controller and shields, on one thread and without a log file. */
import { openSimulator, SILENT } from '../../dist/launch/connect.js';
import { Launch } from '../../dist/launch/launch-file.js';
import { inlineController } from '../../dist/runtime/controller/inline.js';
import { loadBundles } from '../../dist/runtime/controller/load-bundles.js';
import { MemoryRecorder } from '../../dist/runtime/recorder/memory-recorder.js';
import { openRecorder } from '../../dist/runtime/recorder/recorder.js';
import { Session } from '../../dist/runtime/session.js';
import { worldOf } from '../../dist/runtime/world.js';
import { Memory } from '../../dist/shields/memory.js';

const NO_LOG = { path: '', failure: undefined, congested: false, deploy() {}, tick() {}, event() {} };

/**
 * `launch` is a file, or a launch file's content, in which `name`, `rateHz` and `policy` may be left out.
 * `options` are those of `Launch.load`, such as `set`, `policy` and `unshielded`.
 *
 * Each `run` is one deployment. Budgets, shield state and the episode count carry over from one to the next.
 */
export async function openTrial(launch, options = {}) {
  const inline = typeof launch !== 'string';
  const content = inline ? { name: 'trial', rateHz: 50, policy: 'in-memory', ...launch } : undefined;
  const loaded = await Launch.load(inline ? 'trial.yaml' : launch, { ...options, content, fast: true });
  const adapter = await openSimulator(loaded);
  const settings = loaded.sessionSettings(true);
  const world = worldOf(adapter.robot, settings);
  const memory = new Memory();
  const spec = loaded.controllerSpec;
  let fromFiles;

  return {
    world,
    memory,
    /**
     * `bundle` and `backup` are loaded bundles, in place of the launch's. `onTick` gets each tick's live record, and the session.
     * With `record`, the summary also has the decoded `records`. With `logIn`, that folder gets a log.
     * A fault throws unless `mayFault`.
     */
    async run({ bundle, backup, episodes, steps, seed = settings.seed, onTick, record, logIn, mayFault } = {}) {
      if (!bundle) fromFiles ??= await loadBundles(spec);
      const bundles = bundle ? { main: bundle, backup } : fromFiles;
      const controller = await inlineController({ ...spec, seed }, bundles, loaded.parts, world);
      const header = { runId: `trial-${seed}`, name: settings.name, startedMs: 0, seed, world, versions: {} };
      Object.assign(header, { launch: loaded.resolved, launchFolder: loaded.folder, memory: memory.toJSON() });
      const inMemory = record ? new MemoryRecorder(header) : NO_LOG;
      const recorder = logIn ? await openRecorder({ dir: logIn }, header) : inMemory;
      const session = new Session(
        { ...settings, seed, episodes, steps, onFault: 'exit' },
        { adapter, world, controller, recorder, memory, log: SILENT },
      );
      if (onTick) session.on('tick', (tick) => onTick(tick, session));
      const refusal = session.supervisor.arm('armed by the experiment');
      if (refusal) throw new Error(`The run could not be armed: ${refusal}`);
      session.start();
      await session.ended;
      await controller.close();
      if (logIn) await recorder.close();
      const summary = session.summary();
      if (!summary.ok && !mayFault) throw new Error(`The run faulted: ${summary.reason}`);
      return { ...summary, records: recorder.records };
    },
    async close() {
      fromFiles?.close();
      await adapter.close();
    },
  };
}

/** One deployment from start to end. */
export async function runOnce(launch, options, run) {
  const trial = await openTrial(launch, options);
  return trial.run(run).finally(trial.close);
}

export const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
export const round = (value, digits = 2) => Number(value.toFixed(digits));
export const range = (count) => Array.from({ length: count }, (_, i) => i);
