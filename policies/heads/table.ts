import { z } from 'zod';
import { type Fail, label } from '../fields.js';
import { Choices } from './discrete.js';
import { defineHead, type Head, type HeadContext } from './head.js';

type Rows = readonly ArrayLike<number>[];
/** `table[state][action]`, or `table[step][state][action]`. */
export type Table = Rows | readonly Rows[];

const rows = z.array(z.array(z.number()).min(1)).min(1);
const table = z.union([rows, z.array(rows).min(1)]).optional();
const contents = {
  probabilities: table.describe('By state and action, or by step, state and action. Later steps use the last'),
  logits: table.describe('In place of probabilities'),
};
const contentsSchema = z.strictObject(contents);

export function bySteps(table: Table): readonly Rows[] {
  return typeof table[0]?.[0] === 'object' ? (table as Rows[]) : [table as Rows];
}

export function checkTable(steps: readonly Rows[], actions: number, logits: boolean, fail: Fail): void {
  steps.forEach((states, step) => {
    if (states.length !== steps[0].length) throw fail([step], `has ${states.length} states, not ${steps[0].length}`);
    states.forEach((row, state) => {
      const path = steps.length > 1 ? [step, state] : [state];
      if (row.length !== actions) throw fail(path, `has ${row.length} numbers; there are ${actions} choices`);
      let total = 0;
      for (let i = 0; i < actions; i++) total += row[i] < 0 ? Number.NaN : row[i];
      if (!logits && !(Math.abs(total - 1) < 1e-3)) throw fail(path, 'must be at least zero each and sum to 1');
    });
  });
}

/** A state that the table does not have gives NaN. */
export function tableHead(
  steps: readonly Rows[],
  logits: boolean,
  state: () => number,
  context: Pick<HeadContext, 'choices' | 'turn' | 'fail'>,
): Head {
  const choices = new Choices(context);
  const { turn } = context;
  return () => {
    const row = steps[Math.min(turn.context.step, steps.length - 1)]?.[state()];
    if (row) choices.scores.set(row);
    else choices.scores.fill(Number.NaN);
    if (logits) choices.exponentiate();
    return choices.draw(turn);
  };
}

const rising = (edges: number[]) => edges.every((edge, i) => i === 0 || edge > edges[i - 1]);

export const tableOfActions = defineHead({
  schema: z.strictObject({
    type: z.literal('table').describe('Probabilities by state. It needs no model'),
    ...contents,
    file: label.optional().describe('A JSON file of the bundle with probabilities or logits'),
    state: label.default('observation').describe('The term or output that holds the state'),
    bins: z
      .array(z.array(z.number()).refine(rising, 'edges must rise'))
      .optional()
      .describe("For a continuous state, each element's inner bin edges, as numpy.digitize takes them. Row-major"),
  }),
  create(config, context) {
    const { bins, file } = config;
    const { choices, fail } = context;
    if (choices?.length !== 1) throw fail(['type'], 'needs one discrete action', 'Give one name, and action.choices');
    const { probabilities, logits } = file ? context.json(file, contentsSchema) : config;
    const given = probabilities ?? logits;
    if (!given || (probabilities && logits) || (file && (config.probabilities || config.logits))) {
      throw fail([], 'needs exactly one table: probabilities or logits, here or in a file');
    }
    const steps = bySteps(given);
    const key = logits ? 'logits' : 'probabilities';
    checkTable(steps, choices[0], !!logits, (path, problem) =>
      fail([...(file ? ['file'] : []), key, ...path], problem),
    );
    const cells = bins?.reduce((all, edges) => all * (edges.length + 1), 1) ?? steps[0].length;
    if (cells !== steps[0].length) throw fail(['bins'], `make ${cells} states; the table has ${steps[0].length}`);
    const { read } = context.output('state', config.state, bins?.length ?? 1);

    const state = () => {
      const values = read();
      if (!bins) return values[0];
      let cell = 0;
      for (let i = 0; i < bins.length; i++) {
        let bin = Number.isNaN(values[i]) ? Number.NaN : 0;
        while (values[i] >= bins[i][bin]) bin++;
        cell = cell * (bins[i].length + 1) + bin;
      }
      return cell;
    };
    return tableHead(steps, !!logits, state, context);
  },
});
