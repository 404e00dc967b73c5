/** Adds a launch's estimated signals to its robot. */
import { withDerivedSignals } from '../adapters/derived-signals.js';
import type { Adapter, Robot } from '../adapters/types.js';
import { estimatesGround, type MjcfConfig, needsEstimates } from '../policies/dynamics/mjcf.js';
import { standingDoubts } from '../policies/dynamics/standing-check.js';
import { type StateEstimationConfig, StateEstimator } from '../policies/dynamics/state-estimator.js';
import type { LaunchConfig } from './schema.js';

const SHIELD = 'shields.predictive.dynamics';

function shieldModel({ shields }: LaunchConfig): MjcfConfig | undefined {
  const { dynamics } = (shields.predictive || {}) as { dynamics?: MjcfConfig };
  return dynamics?.type === 'mjcf' && dynamics.base ? dynamics : undefined;
}

/** `stateEstimation`, or else the predictive shield's model if that lacks a signal without it. */
function stateEstimationOf(launch: LaunchConfig) {
  if (launch.stateEstimation) return { config: launch.stateEstimation, field: 'stateEstimation' };
  const model = shieldModel(launch);
  return model && needsEstimates(model) ? { config: model as StateEstimationConfig, field: SHIELD } : undefined;
}

/** Warnings on how the robot's present frame fits the scenes that stand for it. */
export async function baseWarnings(launch: LaunchConfig, robot: Robot, values: Float64Array): Promise<string[]> {
  const [estimation, model] = [stateEstimationOf(launch), shieldModel(launch)];
  const doubts = (config: StateEstimationConfig, onSceneFloor: boolean, field: string) =>
    standingDoubts(config, onSceneFloor, values, { world: { robot }, field });
  const warnings = [
    ...(estimation ? await doubts(estimation.config, false, estimation.field) : []),
    ...(model && !estimatesGround(model) ? await doubts(model as StateEstimationConfig, true, SHIELD) : []),
  ];
  return [...new Set(warnings)];
}

export async function estimatorFor(launch: LaunchConfig, robot: Robot): Promise<StateEstimator | undefined> {
  const found = stateEstimationOf(launch);
  return found && StateEstimator.create(found.config, { world: { robot }, field: found.field });
}

/** Closes the adapter if it throws. */
export async function withStateEstimation(launch: LaunchConfig, adapter: Adapter, lockstep: boolean): Promise<Adapter> {
  try {
    const estimator = await estimatorFor(launch, adapter.robot);
    const tickS = lockstep || adapter.stepsOnCommand ? 1 / launch.rateHz : undefined;
    return estimator ? withDerivedSignals(adapter, estimator, tickS) : adapter;
  } catch (error) {
    await adapter.close();
    throw error;
  }
}
