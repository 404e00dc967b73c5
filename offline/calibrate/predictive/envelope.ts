/** What the shield's own predictions reach under a sound policy, and bounds around that. */
import { z } from 'zod';
import { estimatesGround, type MjcfConfig } from '../../../policies/dynamics/mjcf.js';
import { quantile } from '../../../policies/estimators/statistics.js';
import { seededRandom } from '../../../policies/random.js';
import { compileRule } from '../../../policies/rule.js';
import { LookAhead, type Rollout } from '../../../shields/look-ahead.js';
import { openModel, type PredictiveConfig } from '../../../shields/predictive.js';
import { ADMITTED, type ShieldDefinition } from '../../../shields/types.js';

export type Bounds = PredictiveConfig['bounds'];

/** One side of a bound. Its sign makes larger values worse. */
export interface Side {
  name: string;
  of: string;
  key: 'min' | 'max';
}

/** What one tick's predictions reach, side by side. */
export interface Sample {
  /** Over both predictions. */
  worst: number[];
  /** When the policy's action has landed. */
  next: number[];
}

/** Consecutive ticks' predictions are nearly the same, so only every so many are made. */
const STRIDE = 5;

const signOf = ({ key }: Side) => (key === 'max' ? 1 : -1);

export const leggedModel = ({ dynamics }: PredictiveConfig) =>
  dynamics.type === 'mjcf' && estimatesGround(dynamics as MjcfConfig) ? (dynamics as MjcfConfig) : undefined;

/** What is to be bounded: what the launch's own bounds read, and for a legged robot its posture and motion. */
export function sidesOf(shield: PredictiveConfig, limits: Bounds): Side[] {
  const legged = leggedModel(shield);
  const standard: Bounds | undefined = legged && {
    tilt: { of: 'estimated_tilt', max: 0 },
    height: { of: 'estimated_height', min: 0, max: 0 },
    heightRate: { of: 'estimated_height_rate', min: 0, max: 0 },
    speed: { of: 'norm(estimated_velocity)', max: 0 },
    angularSpeed: { of: `norm(${legged.base?.angularVelocity})`, max: 0 },
    jointSpeed: { of: `norm(${legged.jointVelocities})`, max: 0 },
  };
  return Object.entries({ ...(standard ?? limits), ...shield.bounds }).flatMap(([name, bound]) =>
    (['min', 'max'] as const).filter((key) => bound[key] !== undefined).map((key) => ({ name, of: bound.of, key })),
  );
}

/** A shield that admits all. It tells `onSample` what the real shield's predictions would reach. */
export function envelopeProbe(sides: Side[], onSample: (sample: Sample) => void): ShieldDefinition {
  return {
    name: 'envelope',
    schema: z.unknown(),
    async create(settings, context) {
      const config = settings as PredictiveConfig;
      const { world, main, backup, limits } = context;
      const rules = sides.map(({ name, of }) => compileRule(of, world, `shields.predictive.bounds.${name}.of`));
      const model = await openModel(
        config,
        context,
        rules.flatMap(({ signals }) => signals),
      );
      const lookAhead = new LookAhead(model, world, limits, config.delayMs ?? 0);
      const followers = [
        { policy: backup?.policy, twin: backup?.policy.fork(), ticks: config.horizon },
        { policy: main.policy, twin: main.policy.fork(), ticks: config.policyHorizon },
      ].filter(({ ticks }) => ticks > 0);
      return {
        begin: ({ input }) => void lookAhead.inFlight.follow(input),
        judge: () => ADMITTED,
        commit({ command }, { input }) {
          if (input.step % STRIDE !== input.episode % STRIDE) return;
          const worst = sides.map(() => -Infinity);
          let next: number[] = [];
          const random = seededRandom(input.episode, input.step);
          const sound = followers.every(({ policy, twin, ticks }) => {
            if (policy) twin?.copyFrom(policy);
            const rollout: Rollout = { input, command, gains: main.policy.gains, follower: twin, random };
            return lookAhead.roll(rollout, (future, tick) => {
              for (let i = 0; i < sides.length && tick > 0; i++)
                worst[i] = Math.max(worst[i], signOf(sides[i]) * rules[i](future));
              if (tick === 1 && next.length === 0) next = worst.slice();
              return tick < ticks;
            });
          });
          if (sound && worst.every(Number.isFinite)) onSample({ worst, next });
        },
        close: () => model.close(),
      };
    },
  };
}

/** The widest of the conditions' edges, for each side. `edgeOf` gets a condition's values of that side. */
function widest(sides: Side[], conditions: number[][][], edgeOf: (values: Float64Array) => number): Bounds {
  const bounds: Bounds = {};
  sides.forEach((side, i) => {
    const edge = Math.max(...conditions.map((rows) => edgeOf(Float64Array.from(rows, (row) => row[i]))));
    // Rounded outwards, so that a quantity which never changes keeps its bound.
    const unit = 10 ** (Math.floor(Math.log10(Math.abs(edge) || 1)) - 2);
    const rounded = Number(((Math.floor(edge / unit) + 1) * unit).toPrecision(4));
    bounds[side.name] = { ...bounds[side.name], of: side.of, [side.key]: signOf(side) * rounded };
  });
  return bounds;
}

/**
 * Bounds that hold in 99% of each condition's samples, each then moved out by `margin` times its distance from the
 * median. `samples` are by condition.
 */
export function boundsAround(sides: Side[], samples: Sample[][], margin: number): Bounds {
  const worst = samples.map((each) => each.map((sample) => sample.worst));
  return widest(sides, worst, (values) => (1 + margin) * quantile(values, 0.99) - margin * quantile(values, 0.5));
}

/** Bounds that each hold after 95% of the sound policy's actions, in every condition. */
export function usualStates(sides: Side[], samples: Sample[][]): Bounds {
  const next = samples.map((each) => each.map((sample) => sample.next));
  return widest(sides, next, (values) => quantile(values, 0.95));
}
