/** The command line with only `run`. */
import { prepareControllerThread } from '../runtime/controller/thread.js';

// Before anything else is loaded, so that the two threads load their code side by side.
prepareControllerThread();
void import('./program.js').then(({ runProgram }) => runProgram({ run: () => import('./commands/run.js') }));
