/** Runs the PyTorch recipes as docs/exporting.md prints them. */
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadBundle } from '../../../policies/bundle.js';
import { python, root, scratch, start } from '../../support.js';

const PRELUDE = `
import json, os, torch
from pathlib import Path
torch.manual_seed(0)
torch.set_num_threads(1)
observations, mean, std, layers, hidden = torch.randn(10, 4), torch.randn(4), torch.rand(4), 1, 2

class Gaussian(torch.nn.Linear):
    def forward(self, x):
        return super().forward(x).chunk(2, -1)

class Recurrent(torch.nn.GRU):
    def forward(self, x, h):
        y, h = super().forward(x[None], h)
        return y[0], h
`;
const ACTORS = ['torch.nn.Linear(4, 2)', 'Gaussian(4, 4)', 'Recurrent(4, 2)'];
const ROBOT = 'version: 1\nrateHz: 50\nobservation: [{signal: x, size: 4}]\naction: {names: [a, b]}\n';

test('each recipe gives a bundle that passes its samples', async () => {
  const page = readFileSync(join(root, 'docs/exporting.md'), 'utf8');
  const recipes = [...page.matchAll(/```python\n(.*?)```\s*```yaml\n(.*?)```/gs)];
  expect(recipes).toHaveLength(ACTORS.length);
  const folders = recipes.map(() => scratch());
  const parts = recipes.map(([, code], i) => `os.chdir(${JSON.stringify(folders[i])})\nactor = ${ACTORS[i]}\n${code}`);
  const run = await start(python, ['-'], { input: [PRELUDE, ...parts].join('\n') }).done;
  expect(run.code, run.stderr).toBe(0);
  for (const [i, [, , yaml]] of recipes.entries()) {
    expect(yaml).toContain('samples: samples.json');
    writeFileSync(join(folders[i], 'policy.yaml'), ROBOT + yaml);
    expect((await loadBundle({ bundle: folders[i] })).actor().recurrent).toBe(i === 2);
  }
});
