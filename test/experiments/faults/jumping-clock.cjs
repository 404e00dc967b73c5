/** Preloaded: on SIGUSR2 the date that the process sees jumps by a year, forwards and back in turn. */
if (require('node:worker_threads').isMainThread) {
  const TrueDate = Date;
  let offsetMs = 0;
  const now = () => TrueDate.now() + offsetMs;
  globalThis.Date = new Proxy(TrueDate, {
    construct: (target, args) => (args.length > 0 ? new target(...args) : new target(now())),
    get: (target, key) => (key === 'now' ? now : target[key]),
  });
  process.on('SIGUSR2', () => {
    offsetMs = offsetMs > 0 ? -3.15e10 : 3.15e10;
  });
}
