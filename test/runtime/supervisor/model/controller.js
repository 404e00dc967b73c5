/** Stands in for a controller's thread and its ONNX model. All else is real: the copy, the hashes, the shields. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { hashBundle } from '../../../../policies/bundle-files.js';
import { inlineController } from '../../../../runtime/controller/inline.js';
import { Intake } from '../../../../runtime/swap/intake.js';
import { bound, makePolicy } from '../../../shields/world.js';

const TRIP = 3;

/** A bundle's `policy.yaml` is its policy: it swings the joint, drives the wheel, and sends its own tag. */
function read({ bundle: folder }) {
  const { name, tag, kp, nan, tripped } = JSON.parse(readFileSync(join(folder, 'policy.yaml'), 'utf8'));
  const hash = hashBundle({ bundle: folder });
  return ({ robot: { action } }) => {
    const decide = (seen) => {
      const wanted = { joint: Math.sin(performance.now() / 150), wheel: 0.9, tag };
      return action.names.map((each) => (nan || (tripped && seen[TRIP]) ? Number.NaN : wanted[each]));
    };
    const policy = makePolicy(decide, TRIP + 1);
    const only = (gain) => Float64Array.from(action.names, (each) => (each === 'joint' ? gain : 0));
    if (action.gains) policy.gains = { kp: only(kp), kd: only(1) };
    const spaces = { observation: [], observationSize: TRIP + 1, actionNames: action.names, digest: '' };
    return { ...bound({}, policy).bundle, name, hash, spaces };
  };
}

export class WorkerController {
  failure;
  /** Set to hang it. */
  busy = false;
  /** So many of its next answers come late. */
  late = 0;
  #inner;

  static async load(spec, stores = {}) {
    const [main, backup] = ['policy', 'backup'].map((role) => {
      if (!spec[role] || !stores[role]) return spec[role] && read(spec[role]);
      const intake = new Intake(stores[role], spec[role]);
      const bundle = read(intake.copy);
      intake.file();
      intake.discard();
      return bundle;
    });
    return Object.assign(new WorkerController(), { spec, main, backup });
  }

  async bind(world) {
    const bundles = { main: this.main(world), backup: this.backup?.(world) };
    this.#inner = await inlineController(this.spec, bundles, { shields: [], explorers: [] }, world);
    this.deployment = this.#inner.deployment;
    return this;
  }

  request(input, memory) {
    return !this.busy && this.#inner.request(input, memory);
  }

  await() {
    if (this.busy || this.failure) return undefined;
    return this.late-- > 0 ? undefined : this.#inner.await();
  }

  accept(memory) {
    this.#inner.accept(memory);
  }

  async close() {
    this.failure ??= 'the controller was closed';
  }
}
