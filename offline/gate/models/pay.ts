/** What a step pays on each channel and, last, whether it ends the episode, given the observation after it. */
import { mean } from '../../../policies/estimators/statistics.js';
import type { Random } from '../../../policies/random.js';
import { columnRanges, type Transition } from '../../fit/transitions.js';
import type { Episode } from '../../types.js';
import type { Context } from '../context.js';
import { MEMBERS, regress } from './regression.js';
import { rulesOf } from './rules.js';
import { growTree, leafOf, type Tree } from './tree.js';

/** Rows times columns for one tree. */
const TREE_NUMBERS = 200_000;
/** Logs hold float32, so a threshold in a rule may rarely fall the other way. */
const RULE = { within: 1e-3, mostMisses: 1e-3 };

type Output = (member: number, uniform: number) => number;

export const paidAt = ({ channels }: Context, { episode, row }: Transition) =>
  Float64Array.from(channels, (channel) => channel.of(episode)[row]);

const drawFrom = (values: Float64Array, uniform: number) => values[Math.floor(uniform * values.length)];

/** Each output is a tree where it is a matter of thresholds, and otherwise a smooth fit. */
function learn(context: Context, fit: Transition[], held: Transition[], targetOf: (step: Transition) => number[]) {
  const steps = fit.map((step) => ({ ...step, observation: step.next }));
  const { features, at } = regress(context, steps, targetOf, { stream: 6, mostWaves: 160 });
  const { vector: input } = features.encoder;
  const targets = steps.map(targetOf);
  const { low, high } = columnRanges(targets);
  const rows = steps.map(({ next, action }) => {
    features.compute(next, action);
    const smooth = Array.from({ length: MEMBERS }, (_, member) => low.map((_, output) => at(member, output)));
    return { input: input.slice(), smooth };
  });
  const inputs = rows.map((row) => row.input);
  const random = context.random(7);
  const share = Math.min(1, TREE_NUMBERS / (steps.length * input.length));
  const grow = (targetAt: (row: number) => number): Tree => {
    const weights = new Map<Episode, number>();
    const drawn = steps.flatMap(({ episode }, row) => {
      if (!weights.has(episode)) weights.set(episode, -Math.log(random()));
      return new Array<number>(Math.floor(share * (weights.get(episode) as number) + random())).fill(row);
    });
    const column = Float64Array.from(steps, (_, row) => targetAt(row));
    return growTree(inputs, column, drawn.length > 0 ? drawn : [0]);
  };
  const errorOf = (predict: Output, output: number) =>
    mean(
      held.map((step) => {
        features.compute(step.next, step.action);
        return (predict(0, random()) - targetOf(step)[output]) ** 2;
      }),
    );
  const outputOf = (output: number): Output => {
    const trees: Tree[] = [];
    const byTree: Output = (member, uniform) => {
      trees[member] ??= grow((row) => targets[row][output]);
      return drawFrom(leafOf(trees[member], input), uniform);
    };
    const mended: Tree[] = [];
    // A bootstrap cannot see what a smooth fit rounds off. Every other member has a tree of its errors added, so that
    // the members disagree, and the intervals widen, wherever that matters.
    const smoothly: Output = (member, uniform) => {
      if (member % 2 === 0) mended[member] ??= grow((row) => targets[row][output] - rows[row].smooth[member][output]);
      const value = at(member, output) + (mended[member] ? drawFrom(leafOf(mended[member], input), uniform) : 0);
      return Math.min(high[output], Math.max(low[output], value));
    };
    const twoValued = targets.every((target) => target[output] === low[output] || target[output] === high[output]);
    const chosen = twoValued || errorOf(byTree, output) < errorOf(smoothly, output) / 2 ? byTree : smoothly;
    for (let member = 0; member < MEMBERS; member++) chosen(member, 0);
    return chosen;
  };
  return { features, outputOf };
}

/** `learned` names the channels for which the task's own rule could not be used. */
export function fitPay(context: Context, fit: Transition[], held: Transition[]) {
  const targetOf = (step: Transition) => [...paidAt(context, step), Number(step.ends)];
  const all = [...fit, ...held];
  const targets = all.map(targetOf);
  const { low, high } = columnRanges(targets);
  const rules = rulesOf(context);
  let arrived = all[0].next;
  let learner: ReturnType<typeof learn> | undefined;
  const learned: string[] = [];
  const outputs = low.map((_, output): Output => {
    const rule = rules[output];
    const misses = ({ next }: Transition, row: number) =>
      !(Math.abs((rule?.(next) ?? Number.NaN) - targets[row][output]) <= RULE.within * (high[output] - low[output]));
    if (rule && all.filter(misses).length <= RULE.mostMisses * all.length) {
      // A run faults where a rule has no value, so that is the worst that the channel can pay.
      const worst = output === 0 ? low[0] : (context.channels[output]?.high ?? 1);
      return () => {
        const value = rule(arrived);
        return Number.isFinite(value) ? value : worst;
      };
    }
    if (output < context.channels.length) learned.push(context.channels[output].name);
    if (low[output] === high[output]) return () => low[output];
    learner ??= learn(context, fit, held, targetOf);
    return learner.outputOf(output);
  });
  const pay = (member: number, next: Float32Array, action: ArrayLike<number>, random: Random) => {
    arrived = next;
    learner?.features.compute(next, action);
    const paid = new Float64Array(outputs.length - 1);
    for (let c = 0; c < paid.length; c++) paid[c] = outputs[c](member, random());
    return { next, paid, ended: outputs[paid.length](member, random()) > 0 };
  };
  return { pay, learned };
}
