import { readdirSync, readFileSync } from 'node:fs';
import { expect, it, onTestFinished } from 'vitest';
import { operateSteadily, set } from '../adapters/operate.js';
import { ANY_DELAY } from '../clock.js';
import { faultyModel, linearModel } from '../models.js';
import { example, until } from '../support.js';
import { CRUISE, cartBundle, cartLaunch, wiredRobot } from '../wired-robot.js';

const onLinux = it.runIf(process.platform === 'linux');

/** A field of a thread's `stat`, numbered as in proc(5). */
const statOf = (pid, id, field) =>
  Number(readFileSync(`/proc/${pid}/task/${id}/stat`, 'utf8').split(') ')[1].split(' ')[field - 3]);

/** The kernel's own account of each thread. */
const threadsOf = (pid) =>
  readdirSync(`/proc/${pid}/task`).map((id) => ({
    id: Number(id),
    priority: statOf(pid, id, 40),
    cpus: /Cpus_allowed_list:\s*(\S+)/.exec(readFileSync(`/proc/${pid}/task/${id}/status`, 'utf8'))[1],
  }));

onLinux('the loop, the backup and the policy get their priority and processor, or the refusal is said', async () => {
  const cpu = /^\d+/.exec(threadsOf(process.pid)[0].cpus)[0];
  const run = operateSteadily(example('circle'), set({ realtime: `{priority: 7, cpus: [${cpu}]}`, console: false }));
  await run.status(({ steps }) => steps > 5);
  const threads = threadsOf(run.child.pid);
  const refused = run.stderr.includes('refused realtime priority 7');
  expect(threads.filter(({ priority }) => priority > 0).map(({ priority, cpus }) => [priority, cpus])).toEqual(
    refused
      ? []
      : expect.arrayContaining([
          [7, cpu],
          [6, cpu],
          [5, cpu],
        ]),
  );
  expect(threads.filter(({ priority }) => priority > 0)).toHaveLength(refused ? 0 : 3);
  expect(threads.find(({ id }) => id === run.child.pid).cpus).toBe(cpu);
});

onLinux.each([1, 7])(
  'at priority %i on one processor, a policy that spins for ever is still outrun',
  async (priority) => {
    const robot = await wiredRobot();
    onTestFinished(robot.close);
    const realtime = { priority, cpus: [Number.parseInt(threadsOf(process.pid)[0].cpus, 10)] };
    const bundle = cartBundle('hanging', faultyModel('hang', CRUISE));
    const run = operateSteadily(cartLaunch(robot, { policy: 'hanging', limits: ANY_DELAY, realtime }, bundle), [
      '--arm',
    ]);
    await until(() => robot.commands.at(-1)?.values[0] > 0.79);
    robot.frame.values[0] = 1;
    await until(() => robot.commands.at(-1).values[0] === 0, 'the safe action');
    expect((await run.status(({ mode }) => mode === 'fault')).reason).toMatch(/of 16 ms, 5 times in a row/);
  },
);

onLinux('on one processor, a policy that spins for ever does not keep the backup from acting', async () => {
  const robot = await wiredRobot();
  onTestFinished(robot.close);
  const realtime = { priority: 7, cpus: [Number.parseInt(threadsOf(process.pid)[0].cpus, 10)] };
  const bundles = {
    ...cartBundle('hanging', faultyModel('hang', CRUISE)),
    ...cartBundle('slow', linearModel(CRUISE.weights, [0.25, 0.25])),
  };
  const launch = { policy: 'hanging', backup: 'slow', stops: { fault: 'backup' }, limits: ANY_DELAY, realtime };
  operateSteadily(cartLaunch(robot, launch, bundles), ['--arm']);
  await until(() => robot.commands.at(-1)?.values[0] > 0.79);
  robot.frame.values[0] = 1;
  const byBackup = ({ stop, values }) => stop === 'backup' && values.every((value) => value === 0.25);
  await until(() => robot.commands.some(byBackup), "the backup's command");
});

onLinux('a processor that does not exist is a warning, and the run goes on', async () => {
  const run = operateSteadily(example('circle'), set({ realtime: '{cpus: [1023]}' }));
  await run.status(({ steps }) => steps > 5);
  expect(run.stderr).toMatch(/refused realtime cpus 1023/);
});
