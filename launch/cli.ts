#!/usr/bin/env node
import { prepareControllerThread } from '../runtime/controller/thread.js';
import { tuneGarbageCollection } from './engine.js';

if (['run', 'demo'].includes(process.argv[2])) tuneGarbageCollection();
// Before anything else is loaded, so that the two threads load their code side by side.
if (process.argv[2] === 'run') prepareControllerThread();
await import('./program.js');
