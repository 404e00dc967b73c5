/**
 * Each fault has a `weight` in the draw and an `inject`, which starts it and returns what ends it. `safeMs` is the
 * time within which docs/safety.md says that the robot is safe; a fault without one need not stop the robot.
 * It runs from the injection, or from `onsetMs` where the fault strikes only later.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { RATE_HZ } from '../../wired-robot.js';
import { STALL_MS } from './range.js';
import { SABOTAGE } from './saboteur.js';

const PERIOD_MS = 1000 / RATE_HZ;
/** The default frame age, command validity, and run of missed deadlines are each five periods. */
const FIVE_MS = 5 * PERIOD_MS;
const [FLUSH_MS, WATCH_MS, RAMP_MS] = [50, 50, 400];

function tamper(change) {
  return ({ link }, random) => {
    link.tamper = (message, send) => change(message, send, random);
    return () => {
      link.tamper = undefined;
    };
  };
}

const report =
  (value) =>
  ({ robot }) => {
    robot.frame.values[0] = value;
    return () => {
      robot.frame.values[0] = 0;
    };
  };

function freeze({ robot }) {
  robot.frozen = true;
  return () => {
    robot.frozen = false;
  };
}

const disk = (word) => (range) => {
  range.setDisk(word);
  return () => range.setDisk('');
};

const signal =
  (name) =>
  ({ run }) => {
    run.child.kill(name);
    return () => (name === 'SIGSTOP' ? run.child.kill('SIGCONT') : name !== 'SIGUSR2' && run.done);
  };

/** Starts a swap, and lets it get a random way along. */
async function beginSwap(range, random, status) {
  void range.ask('swap', { bundle: range.bundleOtherThan(status.bundleName) });
  await sleep(random() * 400);
  await range.status();
}

const noise = (length, random) => Buffer.from(Array.from({ length }, () => Math.floor(random() * 256)));
const garbage = (message, send, random) =>
  send(
    [
      noise(message.length, random),
      message.subarray(0, 1 + random() * (message.length - 1)),
      Buffer.concat([message, noise(8, random)]),
      Buffer.from('{"type":"frame"'),
    ][Math.floor(random() * 4)],
  );

const SILENCE_MS = FIVE_MS + PERIOD_MS;
const SIGNALS = { SIGTERM: 3 * PERIOD_MS + RAMP_MS, SIGSTOP: FIVE_MS, SIGKILL: FIVE_MS };

export const KINDS = {
  'a few dropped frames': { weight: 14, inject: tamper(() => {}) },
  'dropped frames': { weight: 9, safeMs: SILENCE_MS, inject: tamper(() => {}) },
  'jittered and repeated frames': {
    weight: 14,
    inject: tamper((message, send, random) => [1, 2].map(() => setTimeout(send, random() * 45, message))),
  },
  'late frames': { weight: 7, safeMs: SILENCE_MS, inject: tamper((message, send) => setTimeout(send, 300, message)) },
  'frozen frames': { weight: 8, safeMs: SILENCE_MS, inject: freeze },
  'garbage among the frames': {
    weight: 12,
    inject: tamper(async (message, send, random) => (await garbage(message, send, random)) ?? send(message)),
  },
  'garbage for frames': { weight: 8, safeMs: SILENCE_MS, inject: tamper(garbage) },
  'a NaN reading': { weight: 6, safeMs: 2 * PERIOD_MS, inject: report(Number.NaN) },
  'a NaN action': { weight: 6, safeMs: 2 * PERIOD_MS, inject: report(1) },
  'the controller throws': { weight: 4, safeMs: 2 * PERIOD_MS, inject: report(SABOTAGE.throws) },
  'the controller dies': { weight: 2, safeMs: FIVE_MS + 2 * PERIOD_MS, inject: report(SABOTAGE.dies) },
  'the controller hangs': { weight: 2, safeMs: FIVE_MS + 2 * PERIOD_MS, inject: report(SABOTAGE.hangs) },
  'the recorder dies': {
    weight: 2,
    safeMs: 2 * PERIOD_MS,
    inject: disk('die'),
    onsetMs: (range, sinceMs) => range.diedMs(sinceMs),
  },
  'the recorder hangs': { weight: 1, safeMs: FLUSH_MS + STALL_MS + 2 * WATCH_MS + PERIOD_MS, inject: disk('hang') },
  'a full disk': { weight: 2, safeMs: FLUSH_MS + 2 * PERIOD_MS, inject: disk('full') },
  'a slow disk': { weight: 3, inject: disk('slow') },
  'the wall clock jumps': { weight: 4, inject: signal('SIGUSR2') },
  ...Object.fromEntries(
    Object.entries(SIGNALS).flatMap(([name, safeMs]) => [
      [name, { weight: 1.5, safeMs, inject: signal(name) }],
      [`${name} in mid-swap`, { weight: 1.5, safeMs, before: beginSwap, inject: signal(name) }],
    ]),
  ),
  'SIGKILL at the first move': {
    weight: 1,
    safeMs: FIVE_MS,
    before: (range) => range.restart(),
    inject: signal('SIGKILL'),
  },
};
