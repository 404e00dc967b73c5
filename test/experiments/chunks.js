import { loadavg } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { replayLog } from '../../dist/launch/replay.js';
import { readLog } from '../../dist/offline/log/read-log.js';
import { askOperator } from '../../dist/runtime/operator/socket.js';
import { awaitsChunk } from '../../dist/runtime/tick.js';
import { scratch, startBelay, until } from '../support.js';
import { AHEAD, cameraArm, JOINTS, RATE_HZ, SIDE } from './chunks/camera-arm.js';
import { cameraPolicy, layersFor, smallPolicy } from './chunks/policies.js';
import { mean, round } from './harness.js';

const INFERENCE_MS = 200;
const CHUNK = { length: AHEAD, temporalEnsemble: 0.01 };
/** Shorter than an inference, so that one from before the break is often still running after it. */
const BREAK_MS = 80;

async function stopAndArm(arm, ask, ...ops) {
  await ask(ops[0]);
  await until(arm.isStopped);
  await sleep(BREAK_MS);
  for (const op of [...ops.slice(1), 'arm']) await ask(op);
}

const BREAKS = [
  (arm, ask) => stopAndArm(arm, ask, 'pause'),
  (arm, ask) => stopAndArm(arm, ask, 'estop', 'clear'),
  async (arm) => {
    arm.button = 1;
    // Until Belay has seen the button, the policy rightly goes on.
    for (let before = -1; before < arm.actions; await sleep(BREAK_MS)) before = arm.actions;
    arm.button = 0;
    arm.count++;
  },
  (_, ask) => ask('mark', { end: 'truncated' }),
];

/** `breaks` are spread evenly over the run. */
async function drive(label, policy, seconds, breaks, limits) {
  const arm = await cameraArm();
  const launch = {
    name: 'arm',
    rateHz: RATE_HZ,
    clock: 'frame',
    console: false,
    onFault: 'exit',
    adapter: { type: 'zeromq', endpoint: arm.endpoint },
    policy,
    limits: {
      safeAction: 'hold',
      measured: 'joint_pos',
      maxRatePerS: Object.fromEntries(JOINTS.map((name) => [name, 2])),
      ...limits,
    },
    takeover: { when: 'button', command: { elbow: 'action.elbow - 0.01' } },
  };
  const folder = scratch({ 'launch.json': launch });
  const socket = join(folder, 'ctl.sock');
  const run = startBelay(['run', join(folder, 'launch.json'), '--json', '--out', folder, '--socket', socket]);
  const ask = (op, more) => askOperator({ op, who: 'the experiment', ...more }, socket);
  const over = () => run.code !== undefined;
  await until(() => arm.actions > 0 || over(), 'the first action', 120_000);
  const startMs = performance.now();
  for (let i = 0; i <= breaks && !over(); i++) {
    await Promise.race([run.done, sleep(startMs + (1000 * seconds * (i + 1)) / (breaks + 1) - performance.now())]);
    if (!over()) await (i < breaks ? BREAKS[i % BREAKS.length](arm, ask) : ask('stop'));
  }
  const { stdout, stderr } = await run.done;
  await arm.close();
  if (!stdout) throw new Error(`The run did not start:\n${stderr}`);
  return { label, arm, load: loadavg()[0], ...JSON.parse(stdout) };
}

/** From a log: how long each chunk took, and how many steps each first chunk was waited for. */
async function chunksOf(log) {
  const [timesMs, waits] = [new Set(), []];
  let waiting = 0;
  for await (const { tick } of readLog(log)) {
    if (!tick?.decision || tick.input.end || tick.input.takeover) continue;
    if (tick.decision.inferenceUs) timesMs.add(tick.decision.inferenceUs / 1000);
    if (awaitsChunk(tick.decision)) waiting++;
    else if (waiting > 0) [waits[waits.length], waiting] = [waiting, 0];
  }
  return { timesMs: [...timesMs].sort((a, b) => a - b), waits };
}

export default async ({ small }) => {
  const [seconds, breaks] = small ? [10, 4] : [60, 12];
  const layers = await layersFor(INFERENCE_MS);
  // Misses are counted here, so a machine that stalls must not end the run.
  const patient = { maxMisses: 1000, maxFrameAgeMs: 1000, commandValidMs: 1000 };
  const plain = await drive('Small policy', smallPolicy(), seconds, breaks, patient);
  const chunked = await drive('Camera, in chunks', cameraPolicy(layers, CHUNK), seconds, breaks, patient);
  const inTick = await drive('Camera, one action a tick', cameraPolicy(layers), 2, 0, { ...patient, maxMisses: 5 });
  const { timesMs, waits } = await chunksOf(chunked.log);
  const medianMs = timesMs[timesMs.length >> 1];
  const replay = await replayLog(chunked.log, { policy: cameraPolicy(0, CHUNK) });
  const { actions, stale, errors, restErrors } = chunked.arm;
  const rms = (values) => (values.length > 0 ? round(Math.sqrt(mean(values.map((value) => value ** 2)))) : '');

  return {
    title: 'Action chunks from a slow camera policy',
    method: [
      `A two-joint MuJoCo arm sends a ${SIDE} x ${SIDE} RGB image over ZeroMQ at ${RATE_HZ} Hz, and follows a spot in it. The policy is written by formula, not trained, and has ${layers} more dense layers that only take time. It gives chunks of ${CHUNK.length} actions with temporal ensembling, so its model runs without a rest. The small policy is one linear layer that is told where the spot is. Each drives once, for ${seconds} s, with \`clock: frame\` and no real-time priority.`,
      `Each run has ${breaks} breaks: in turn a pause, an e-stop and a takeover, of about ${BREAK_MS} ms each, and a reset. One pixel shows how many there have been, and the policy sends what it saw there to a third actuator. The arm compares that with its own count, so any share of an action from before a break shows. The error is the distance of the joints from the spot; an arm at rest would have ${rms(restErrors)} rad. The load average is the machine's at a run's end. Where it is above the number of cores, other work has held the run up.`,
    ].join('\n\n'),
    tables: [
      {
        caption: 'The runs',
        columns: [
          'Policy',
          'Steps',
          'Missed deadlines',
          'Frame to command, p50 (us)',
          'p99 (us)',
          'RMS error (rad)',
          'Load average',
          'End',
        ],
        rows: [plain, chunked, inTick].map(({ label, steps, deadlineMisses, latencyUs, arm, load, ok, reason }) => [
          label,
          steps,
          deadlineMisses,
          latencyUs.p50,
          latencyUs.p99,
          rms(arm.errors),
          round(load, 1),
          ok ? 'Stopped' : `Fault: ${reason}`,
        ]),
      },
      {
        caption: 'The chunks',
        columns: ['Chunks used', 'Median inference (ms)', 'Longest (ms)', 'Longest hold after a break (steps)'],
        rows: [[timesMs.length, round(medianMs, 0), round(timesMs.at(-1), 0), Math.max(...waits)]],
      },
    ],
    checks: [
      {
        claim: `With ${INFERENCE_MS} ms of inference it drives to the end, and follows the spot`,
        measured: `${chunked.steps} steps, ${round(medianMs, 0)} ms, ${rms(errors)} rad`,
        holds:
          chunked.ok &&
          chunked.steps >= 0.9 * seconds * RATE_HZ &&
          medianMs >= INFERENCE_MS &&
          rms(errors) < rms(restErrors) / 2,
      },
      {
        claim: 'It misses no more deadlines than the small policy',
        measured: `${chunked.deadlineMisses} against ${plain.deadlineMisses}`,
        holds: plain.ok && chunked.deadlineMisses <= plain.deadlineMisses,
      },
      {
        claim: 'The arm gets no action from before a break',
        measured: `${stale} of ${actions} actions, after ${waits.length - 1} breaks`,
        holds: stale === 0 && waits.length > breaks,
      },
      {
        claim: 'The log replays, with the same model less its idle layers',
        measured: `${replay.differing} of ${replay.compared} decisions differ`,
        holds: replay.differing === 0,
      },
    ],
  };
};
