/** Importing this refuses a system that Belay cannot run on, before a native module fails on it. */
import { RunError } from '../input/errors.js';
import { whyUnsupported } from './system.js';

const refusal = whyUnsupported();
if (refusal) throw new RunError(refusal);
