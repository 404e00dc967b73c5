/** What every part of the benchmark runs on: the Go1 policy, and frames of it walking that are played in a loop. */
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { seededRandom } from '../../dist/policies/random.js';
import { openTrial, range } from '../experiments/harness.js';
import { mlpModel } from '../models.js';
import { assets, example, root, scratch } from '../support.js';

export const MODEL = join(assets, 'go1/go1_policy.onnx');
/** In the order in which the baselines expect them. */
const SIGNALS = ['local_linvel', 'gyro', 'orientation', 'joint_pos', 'joint_vel', 'position'];

async function recordWalk() {
  const trial = await openTrial(example('go1'), { unshielded: true });
  const { signals, action } = trial.world.robot;
  const wanted = SIGNALS.map((name) => signals.find((signal) => signal.name === name));
  const frames = [];
  await trial.run({
    episodes: 1,
    onTick: ({ input }) =>
      frames.push(wanted.flatMap(({ offset, size }) => [...input.values.subarray(offset, offset + size)])),
  });
  await trial.close();
  return {
    signals: wanted.map(({ name, shape, elements }) => ({ name, shape, elements })),
    action,
    frames: frames.slice(100, 500),
  };
}

/** A critic of the usual size, two layers of 256. Its weights are random: only its speed matters here. */
function critic(inputs) {
  const random = seededRandom(0);
  const layer = (outputs, width, activation) => ({
    weights: range(outputs).map(() => range(width).map(() => (random() - 0.5) / width)),
    activation,
  });
  const width = Object.values(inputs).reduce((sum, size) => sum + size);
  return mlpModel([layer(256, width, 'Relu'), layer(256, 256, 'Relu'), layer(1, 256)], { inputs });
}

let made;

/** `launch(changes)` writes a launch with limits, both budgets and recording on, and gives its path. */
export async function fixture() {
  if (made) return made;
  const walk = await recordWalk();
  const config = {
    ...parse(readFileSync(example('go1', 'bundle/policy.yaml'), 'utf8')),
    rateHz: 'any',
    samples: undefined,
  };
  const valueBounds = { type: 'critics', upperValue: 'v.onnx', lowerQ: 'q.onnx' };
  const rest = {
    costToGo: { effort: { type: 'critics', q: 'q.onnx' } },
    support: { type: 'onnx', model: 'q.onnx', gives: 'novelty', threshold: 1e3 },
  };
  const files = {
    'policy.onnx': readFileSync(MODEL),
    'v.onnx': critic({ observation: 48 }),
    'q.onnx': critic({ observation: 48, action: 12 }),
  };
  const bundle = (estimators) => scratch({ ...files, 'policy.yaml': { ...config, estimators } });
  const folder = scratch({ 'walk.json': walk });
  const base = {
    name: 'bench',
    rateHz: 50,
    plugins: [join(root, 'test/bench/replay.js')],
    simulator: { type: 'replay', walkFile: join(folder, 'walk.json') },
    policy: bundle({ valueBounds }),
    commands: { velocity: [1, 0, 0] },
    task: {
      reward: 'local_linvel[0]',
      costs: { effort: { rule: 'norm(joint_vel) > 20', budget: { episode: 1000 } } },
      maxSteps: 1000,
    },
    limits: {
      safeAction: 'hold',
      measured: 'joint_pos',
      maxRatePerS: 1000,
      rampS: 0.02,
      state: { height: { of: 'position[2]', min: 0.15 } },
      maxMisses: 1000,
      maxFrameAgeMs: 5000,
      commandValidMs: 5000,
    },
    shields: { conservative: { eta: 1e6 }, cost: { reserve: { effort: 5 } } },
  };
  let count = 0;
  function launch(changes = {}) {
    const file = join(folder, `launch${count++}.json`);
    writeFileSync(file, JSON.stringify({ ...base, recording: { dir: scratch() }, ...changes }));
    return file;
  }
  made = { walk, base, launch, fullBundle: bundle({ valueBounds, ...rest }) };
  return made;
}

export function percentile(values, share) {
  const sorted = Float64Array.from(values).sort();
  return sorted[Math.min(sorted.length - 1, Math.floor(share * sorted.length))];
}
