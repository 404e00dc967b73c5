/** Where a controller's thread starts, under the command line. */
import { tuneGarbageCollection } from './engine.js';
import { loadPrecompiled } from './precompiled.js';

loadPrecompiled('worker-main.cjs');
// For the whole process. It is done here because this thread is the last to have loaded its code.
tuneGarbageCollection();
