/** The Go1 policy as a user would wire it by hand, for the baselines. */
import ort from 'onnxruntime-node';

const HOME = [0.1, 0.9, -1.8, -0.1, 0.9, -1.8, 0.1, 0.9, -1.8, -0.1, 0.9, -1.8];

export async function go1ByHand(model) {
  const session = await ort.InferenceSession.create(model, { intraOpNumThreads: 1, interOpNumThreads: 1 });
  const obs = new Float32Array(48);
  const feeds = { obs: new ort.Tensor('float32', obs, [1, 48]) };
  const targets = new Float64Array(12);
  obs[45] = 1;
  return async (velocity, gyro, [w, x, y, z], positions, speeds, previous) => {
    if (previous) for (let i = 0; i < 12; i++) obs[33 + i] = 2 * (previous[i] - HOME[i]);
    obs.set(velocity, 0);
    obs.set(gyro, 3);
    obs[6] = 2 * (w * y - x * z);
    obs[7] = -2 * (y * z + w * x);
    obs[8] = 2 * (x * x + y * y) - 1;
    for (let i = 0; i < 12; i++) obs[9 + i] = positions[i] - HOME[i];
    obs.set(speeds, 21);
    const action = (await session.run(feeds)).continuous_actions.data;
    obs.set(action, 33);
    for (let i = 0; i < 12; i++) targets[i] = HOME[i] + 0.5 * action[i];
    return targets;
  };
}
