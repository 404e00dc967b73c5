/** For Node's `--require`: the process keeps its priority. See `USUAL_PRIORITY` of support.js. */
require('node:os').setPriority = () => {};
require('node:module').syncBuiltinESMExports();
