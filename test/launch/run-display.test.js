import { expect, it } from 'vitest';
import { summaryText } from '../../launch/run-display.js';
import { SOURCE_WORDS } from '../../runtime/source-words.js';
import { SOURCES } from '../../runtime/tick.js';

const summary = {
  ok: true,
  steps: 10,
  episodes: [],
  sources: { explorer: 1, baseline: 6, backup: 2, safe: 1 },
  overrides: { cost: 3 },
  latencyUs: { p50: 1, p99: 2 },
};

it("the summary names every source by the manual's word", () => {
  expect(Object.keys(SOURCE_WORDS)).toEqual(SOURCES);
  expect(summaryText(summary)).toContain('10: explorer 1, policy 6, backup 2, safe action 1');
});

it.each([
  [1.5, 'exploring lost 1.5 on average'],
  [-1.5, 'exploring gained 1.5 on average'],
])("the audit's loss of %d reads as: %s", (loss, text) => {
  expect(summaryText({ ...summary, audit: { loss } })).toContain(text);
});
