#!/usr/bin/env node
/** The `belay` program. Node 12 must be able to parse this file and its import, so the rest is loaded after the check. */
import { whyUnsupported } from './system.js';

/** Node's own code for a top-level `await` that never settles. It sets it only for the program's first file. */
const UNSETTLED = 13;

function exitUnsettled(): void {
  process.exitCode = UNSETTLED;
}

const refusal = whyUnsupported();
if (refusal) {
  process.stderr.write(`error: ${refusal}\n`);
  process.exitCode = 1;
} else {
  process.once('beforeExit', exitUnsettled);
  import('./main.js').then(({ main }) => main()).then(() => process.off('beforeExit', exitUnsettled));
}
