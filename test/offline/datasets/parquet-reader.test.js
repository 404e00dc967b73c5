/** Other people's Parquet, written by DuckDB. */
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { expect, test } from 'vitest';
import { readEpisodes } from '../../../offline/datasets/read-episodes.js';
import { collect } from '../../runtime/recorder/synthetic-run.js';
import { scratch } from '../../support.js';

const db = await (await DuckDBInstance.create()).connect();

async function through(select, { settings = '', files = {}, name = 'data.parquet' } = {}) {
  const folder = scratch(files);
  await db.run(`copy (${select}) to '${join(folder, name)}' (format parquet${settings})`);
  const warnings = [];
  const episodes = await collect(readEpisodes(folder, { onWarning: (message) => warnings.push(message) }));
  return { episodes, warnings };
}

test.each(['snappy', 'zstd', 'gzip', 'brotli', 'uncompressed'])('episodes span %s row groups', async (codec) => {
  const { episodes } = await through(
    `select [i, -i]::double[] as obs, [i + 1, -i - 1] as next_obs, i % 4 as actions, i::float as rewards, 1 as cost,
      i % 1000 = 999 as done, i = 1999 as truncated from range(3000) t(i)`,
    { settings: `, compression ${codec}, row_group_size 2048` },
  );
  expect(episodes.map(({ steps, terminated }) => [steps, terminated])).toEqual([
    [1000, true],
    [1000, false],
    [1000, true],
  ]);
  expect([...episodes[2].observations.subarray(-4)]).toEqual([2999, -2999, 3000, -3000]);
  expect([episodes[2].actions[3], episodes[2].rewards[100], episodes[2].costs.cost[5]]).toEqual([3, 2100, 1]);
});

test("LeRobot's frames become transitions within each episode, and its other tables are passed over", async () => {
  const { episodes, warnings } = await through(
    'select [i]::float[] as "observation.state", [-i - 1] as action, i // 3 as episode_index from range(6) t(i)',
    { files: { 'meta/info.json': {}, 'meta/tasks.parquet': 'not transitions' } },
  );
  expect(episodes.map(({ observations, actions }) => [...observations, ...actions])).toEqual([
    [0, 1, 2, -1, -2],
    [3, 4, 5, -4, -5],
  ]);
  expect(warnings).toEqual([expect.stringMatching(/has no rewards/)]);
});

test("Minari's padded last row is the final observation", async () => {
  const { episodes } = await through(
    `select {'z': i, 'a': [10 + i]} as observations, [1 + i] as actions, 5 + i as rewards, i = 1 as terminations,
      false as truncations, {'cost': 2 * i} as infos from range(3) t(i)`,
  );
  const [{ observations, rewards, costs, terminated }] = episodes;
  expect([episodes.length, terminated, ...observations]).toEqual([1, true, 10, 0, 11, 1, 12, 2]);
  expect([...rewards, ...costs.cost]).toEqual([5, 6, 2, 4]);
});

test('an episode with a NaN is left out, with a warning', async () => {
  const { episodes, warnings } = await through(
    `select i as obs, i + 1 as next_obs, 0 as action, if(i = 0, 'nan'::float, 1) as reward, true as done from range(2) t(i)`,
  );
  expect([episodes.length, ...warnings]).toEqual([1, expect.stringMatching(/left out 1 episodes .* NaN/)]);
});

test.each([
  ['i as x, 0 as action, true as done', /has no column of observations. Name one observation or .* It has x, action/],
  ['i as obs, 0 as action', /has no column of episodes/],
  ['range(i + 1) as obs, 0 as action, true as done', /obs: row 1 has 2 numbers, not 1/],
  ["i as obs, 'left' as action, true as done", /action: row 0 is not numbers/],
  ['i as obs, 0 as action, nullif(i, 1) as reward, true as done', /reward: row 1 is not numbers/],
])('%s is refused with the column and the row', async (columns, message) => {
  await expect(through(`select ${columns} from range(2) t(i)`)).rejects.toThrow(message);
});
