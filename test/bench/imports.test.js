import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { rolldown } from 'rolldown';
import { expect, it } from 'vitest';
import { root } from '../support.js';

// They are too slow to run here, and no type checker reads them.
it.each(['test/bench', 'test/experiments'])('every name that %s imports from Belay exists', async (folder) => {
  const input = readdirSync(join(root, folder), { recursive: true })
    .filter((file) => /(?<!\.test)\.js$/.test(file))
    .map((file) => join(root, folder, file));
  const build = await rolldown({ input, platform: 'node', external: /^[^./]/, logLevel: 'silent' });
  expect((await build.generate()).output.length).toBeGreaterThanOrEqual(input.length);
});
