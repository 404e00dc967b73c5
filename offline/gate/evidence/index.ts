import { agreement } from './agreement.js';
import type { Evidence } from './evidence.js';

/** In order of trust: of those that are binding, the first with an interval for a criterion settles it. */
export const EVIDENCE: Evidence[] = [agreement];
