/** The logs of a real supervisor, ticked by hand, through export, report and ledger. */
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { openRecorder } from '../../dist/runtime/recorder/recorder.js';
import { exportDataset } from '../../offline/datasets/export.js';
import { readEpisodes } from '../../offline/datasets/read-episodes.js';
import { readLedger } from '../../offline/log/ledger.js';
import { reportHtml, tallyLogs } from '../../offline/report/report.js';
import { Memory } from '../../shields/memory.js';
import { bench } from '../runtime/bench.js';
import { collect, makeHeader } from '../runtime/recorder/synthetic-run.js';
import { belay, scratch } from '../support.js';

const db = await (await DuckDBInstance.create()).connect();
// One clock for the whole file, since some runs are recorded outside a test.
beforeAll(() => void vi.useFakeTimers({ toFake: ['performance'] }));
const TAKEOVER = { when: 'height > 0', command: { a: '-0.25', b: '0.25' } };

/** Each step earns 1 and costs 1. A frame is `[its number, 0, the takeover button]`. Returns the run's memory. */
async function record(dir, runId, play, { memory = new Memory(), maxSteps = 6 } = {}) {
  const stored = memory.toJSON();
  const task = { maxSteps, reward: '1', costs: { wear: { rule: '1', budget: { episode: 2 } } } };
  const run = await bench({ task, memory, takeover: TAKEOVER, act: () => [0.25, -0.25] });
  const header = { ...makeHeader({ runId }), world: run.session.parts.world, launch: { task }, memory: stored };
  const recorder = await openRecorder({ dir, keepFreeMb: 0 }, header);
  recorder.deploy(run.controller.deployment);
  Object.assign(run.recorder, { tick: (tick) => recorder.tick(tick), event: (event) => recorder.event(event) });
  run.session.on('tick', () => vi.advanceTimersByTime(1));
  expect(run.arm()).toBeUndefined();
  play(run);
  run.session.stop('the test is over');
  for (let i = 0; i < 20 && !run.supervisor.ended; i++) run.tick([99], { appliedTick: run.adapter.frame.appliedTick });
  await recorder.close();
  return new Memory(memory.toJSON());
}

const frames = (run, count, button = () => false) => {
  for (let i = 0; i < count; i++) run.tick([i, 0, Number(button(i))]);
};

async function query(dir, columns) {
  const { out, ...result } = await exportDataset(dir, { format: 'parquet', out: join(scratch(), 'out') });
  const sql = `select ${columns} from read_parquet('${out}/*/*/*.parquet') order by time`;
  return { result, rows: (await db.runAndReadAll(sql)).getRowsJS() };
}

describe('a takeover', () => {
  const dir = scratch();
  beforeAll(() => record(dir, 'a', (run) => frames(run, 12, (i) => i === 2 || i === 3)).then(() => {}));

  test("is exported with the operator's action, as an intervention without a probability", async () => {
    const { result, rows } = await query(dir, 'intervention, source, action[1], probability_kind');
    const [policy, operator] = [
      [false, 'baseline', 0.25, 'mass'],
      [true, 'operator', -0.25, 'none'],
    ];
    expect(rows.slice(0, 6)).toEqual([policy, policy, operator, operator, policy, policy]);
    expect(result).toMatchObject({ episodes: 2, transitions: 12, parts: 0, interventions: 2 });
  });

  test.each(['dsrl', 'minari', 'parquet'])('is read back from %s, and can be filtered out', async (format) => {
    const { out } = await exportDataset(dir, { format, out: join(scratch(), 'out') });
    const flags = async (filter) => (await collect(readEpisodes(out, { filter }))).map((e) => e.interventions.join(''));
    expect(await flags()).toEqual(['001100', '000000']);
    expect(await flags({ withoutInterventions: true })).toEqual(['000000']);
  });

  test('is neither a sample nor an override, and its episode is not the return of the policy', async () => {
    expect((await readLedger(dir)).entries).toMatchObject([{ samples: 10, interventions: 2 }]);
    const tally = await tallyLogs(dir);
    const [{ returns, overridden }] = tally.deployments.values();
    expect([tally.counts.episodes, returns.count, tally.returns.bins.length, overridden]).toEqual([2, 1, 1, 0]);
    expect(reportHtml(tally)).toMatch(/2 steps by an operator.*with a takeover.*>Operator<.*an operator drives/s);
  });

  test('of a paused robot also keeps the episode from counting for the policy', async () => {
    const paused = scratch();
    await record(paused, 'a', (run) => {
      frames(run, 2);
      run.supervisor.pause('test');
      frames(run, 4, (i) => i === 2);
      run.arm();
      frames(run, 10);
    });
    const tally = await tallyLogs(paused);
    const dots = tally.dots.over.items.map(({ end, intervened, by }) => [end, intervened, by !== undefined]);
    expect(dots).toEqual([
      ['truncated', true, false],
      ['truncated', false, true],
    ]);
  });
});

describe('a robot that reports what it applied', () => {
  /** It ignores the commands of the frames in `ignored`, and reports `lag` frames late. `late` frames take a repeat. */
  const robot =
    ({ ignored = [], lag = 0, late = [] }) =>
    (run) => {
      const applied = [];
      for (let i = 0; i < 9; i++) {
        run.tick([i], { appliedTick: applied[i - 1 - lag] ?? -1 });
        if (late.includes(i)) run.tick(null);
        applied.push(ignored.includes(i) ? applied.at(-1) : run.commands.at(-1).tick);
      }
      run.adapter.frame.appliedTick = applied.at(-1) ?? -1;
    };
  const exported = async (behaviour) => {
    const dir = scratch();
    await record(dir, 'a', robot(behaviour), { maxSteps: 100 });
    return dir;
  };

  test.each([
    [{}, '012345678'],
    [{ late: [2, 3] }, '012345678'],
    [{ ignored: [0, 3, 4] }, '125678'],
    [{ ignored: [3], late: [2, 3] }, '01245678'],
    // The report of step 7 would have come with the frame that carries that of step 8.
    [{ lag: 1 }, '01234568'],
    [{ lag: 1, ignored: [2], late: [4] }, '0134568'],
  ])('%j has the steps %s exported', async (behaviour, steps) => {
    const { result, rows } = await query(await exported(behaviour), 'step');
    expect([rows.join(''), result.notApplied]).toEqual([steps, 9 - steps.length]);
    expect(result.warnings).toHaveLength(Number(steps.length < 9));
  });

  test('the command line says how many steps were left out, and why there are none', async () => {
    const run = async (ignored) => belay(['export', await exported({ ignored }), '--out', join(scratch(), 'a.hdf5')]);
    expect((await run([3, 4])).stdout).toMatch(/7 transitions in 2 episodes .*2 steps left out as not applied/);
    const { code, stderr } = await run([...Array(9).keys()]);
    expect([code, stderr]).toEqual([
      2,
      expect.stringMatching(/outcome.appliedTick: the robot reported none of 9 steps/),
    ]);
  });
});

describe('an episode that a second run resumes', () => {
  async function twoRuns() {
    const dir = scratch();
    const memory = await record(dir, 'a', (run) => frames(run, 4));
    await record(dir, 'b', (run) => frames(run, 8), { memory });
    return dir;
  }

  test('is exported in parts that are not whole, with each step once', async () => {
    const dir = await twoRuns();
    const { rows } = await query(dir, "concat(episode, '.', step, if(whole, 'w', ''))");
    expect(rows.join(' ')).toBe('0.0 0.1 0.2 0.3 0.4 0.5 1.0w 1.1w 1.2w 1.3w 1.4w 1.5w');
    for (const format of ['dsrl', 'minari']) {
      const { out } = await exportDataset(dir, { format, out: join(scratch(), 'out') });
      const parts = (await collect(readEpisodes(out))).map(({ firstStep, steps, whole }) => [firstStep, steps, whole]);
      expect(parts.join(' ')).toBe('0,4,false 4,2,false 0,6,true');
    }
  });

  test("counts once in the report, with its totals, and not as a deployment's own", async () => {
    const dir = await twoRuns();
    const tally = await tallyLogs(dir);
    const dots = tally.dots.over.items.map((dot) => [dot.episode, dot.return, dot.cost, dot.by !== undefined]);
    expect(dots).toEqual([
      [0, 6, 6, false],
      [1, 6, 6, true],
    ]);
    expect([tally.counts.episodes, tally.counts.steps, (await readLedger(dir)).samples]).toEqual([2, 12, 12]);
    expect((await tallyLogs(join(dir, 'a'))).dots.over.items).toMatchObject([{ episode: 0, cost: 4, end: 'stopped' }]);
  });
});
