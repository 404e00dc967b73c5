/** The changes to the simulator under which the predictive shield is tried, unless the launch lists its own. */
import type { MjcfConfig } from '../../../policies/dynamics/mjcf.js';

export type Conditions = Record<string, Record<string, unknown>>;

interface Simulated {
  type: string;
  massScale?: number;
  frictionScale?: number;
  delayMs?: number;
  sensorNoise?: object;
}

/** Standard deviations, about those that legged policies are trained with. */
function sensorNoise({ base }: MjcfConfig): Record<string, number> {
  const named = [
    [base?.angularVelocity, 0.1],
    [base?.orientation, 0.005],
    [base?.linearVelocity, 0.05],
    [base?.position, 0.005],
    [base?.acceleration, 0.2],
  ];
  return { joint_pos: 0.01, joint_vel: 0.5, ...Object.fromEntries(named.filter(([name]) => name !== undefined)) };
}

/** `legged` is the shield's model, if it estimates the ground. */
export function defaultConditions(
  simulator: Simulated | undefined,
  legged: MjcfConfig | undefined,
  rateHz: number,
): Conditions {
  if (simulator?.type !== 'mujoco') return { 'as launched': {} };
  const { massScale = 1, frictionScale = 1, delayMs = 0 } = simulator;
  const heavier = { massScale: 1.2 * massScale, frictionScale: 0.7 * frictionScale };
  if (!legged) return { 'as launched': {}, mismatched: heavier };
  const mismatched = { ...heavier, sensorNoise: { ...sensorNoise(legged), ...simulator.sensorNoise } };
  const late = { delayMs: delayMs + 1000 / rateHz };
  return {
    'as launched': {},
    '5 degree ramps': { terrain: { rampDeg: 5 } },
    '10 degree ramps': { terrain: { rampDeg: 10 } },
    '3 cm blocks': { terrain: { blockHeight: 0.03 } },
    'a tick later': late,
    mismatched,
    'mismatched, a tick later': { ...mismatched, ...late },
  };
}
