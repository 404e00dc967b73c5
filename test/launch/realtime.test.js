import { readdirSync, readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { operate, set } from '../adapters/operate.js';
import { example } from '../support.js';

const onLinux = it.runIf(process.platform === 'linux');

/** The kernel's own account of each thread. */
const threadsOf = (pid) =>
  readdirSync(`/proc/${pid}/task`).map((id) => ({
    priority: Number(readFileSync(`/proc/${pid}/task/${id}/stat`, 'utf8').split(') ')[1].split(' ')[37]),
    cpus: /Cpus_allowed_list:\s*(\S+)/.exec(readFileSync(`/proc/${pid}/task/${id}/status`, 'utf8'))[1],
  }));

onLinux('the loop and the controller get their priority and processor, or the refusal is said', async () => {
  const cpu = /^\d+/.exec(threadsOf(process.pid)[0].cpus)[0];
  const run = operate(
    example('circle'),
    set({ realtime: `{priority: 7, cpus: [${cpu}]}`, console: false, 'limits.maxMisses': 999 }),
  );
  await run.status(({ steps }) => steps > 5);
  const threads = threadsOf(run.child.pid);
  const refused = run.stderr.includes('refused realtime priority 7');
  expect(threads.filter(({ priority }) => priority === 7)).toEqual(
    refused ? [] : Array(2).fill({ priority: 7, cpus: cpu }),
  );
  expect(threads[0].cpus).toBe(cpu);
});

onLinux('a processor that does not exist is a warning, and the run goes on', async () => {
  const run = operate(example('circle'), set({ realtime: '{cpus: [1023]}', 'limits.maxMisses': 999 }));
  await run.status(({ steps }) => steps > 5);
  expect(run.stderr).toMatch(/refused realtime cpus 1023/);
});
