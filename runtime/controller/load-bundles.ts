import { loadBundle } from '../../policies/bundle.js';
import type { BundleReference } from '../../policies/types.js';
import type { Bundles } from './assemble.js';
import type { ControllerSpec } from './spec.js';

export const sameReference = (a: BundleReference, b: BundleReference) => a.bundle === b.bundle && a.model === b.model;

/** Loads the policy and its backup, once if they are the same bundle. `chunkModels` is as in `LoadOptions`. */
export async function loadBundles(
  { policy, backup, inference }: ControllerSpec,
  chunkModels = true,
): Promise<Bundles & { close(): void }> {
  const main = await loadBundle(policy, { ...inference, chunkModels });
  const other = backup && !sameReference(policy, backup) ? await loadBundle(backup, inference) : undefined;
  return {
    main,
    backup: backup && (other ?? main),
    close() {
      main.close();
      other?.close();
    },
  };
}
