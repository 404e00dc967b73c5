/** Preload with `--require`: the process's last line on stderr is then its CPU time and peak memory, as JSON. */
const { existsSync, readFileSync, writeSync } = require('node:fs');

if (require('node:worker_threads').isMainThread) {
  process.on('exit', () => {
    const { userCPUTime, systemCPUTime, maxRSS } = process.resourceUsage();
    // On Linux `maxRSS` starts from the parent's size.
    const status = existsSync('/proc/self/status') ? readFileSync('/proc/self/status', 'utf8') : '';
    const peakKb = Number(/VmHWM:\s*(\d+)/.exec(status)?.[1] ?? maxRSS);
    writeSync(2, `\n${JSON.stringify({ cpuS: (userCPUTime + systemCPUTime) / 1e6, peakMb: (peakKb * 1024) / 1e6 })}`);
  });
}
