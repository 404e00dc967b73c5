import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { expect, it } from 'vitest';
import { root } from './support.js';

const LAYERS = ['input', 'adapters', 'policies', 'shields', 'runtime', 'offline', 'launch'];

function importsOf(layer) {
  const files = readdirSync(join(root, layer), { recursive: true }).filter((file) => file.endsWith('.ts'));
  return files.flatMap((name) => {
    const file = join(root, layer, name);
    const specifiers = readFileSync(file, 'utf8').matchAll(/(?:from|import)\s*\(?\s*'(\.[^']*)'/g);
    return [...specifiers].map(([, to]) => ({
      from: relative(root, file),
      to: relative(root, join(dirname(file), to)),
    }));
  });
}

it.each(LAYERS)('%s imports only from the layers before it', (layer) => {
  const imports = importsOf(layer);
  const allowed = ({ from, to }) => {
    const target = to.split('/')[0];
    // A dynamics model runs the simulator's physics.
    if (layer === 'policies' && target === 'adapters')
      return to === 'adapters/types.js' || from.startsWith('policies/dynamics/');
    return LAYERS.slice(0, LAYERS.indexOf(layer) + 1).includes(target);
  };
  expect(imports.length).toBeGreaterThan(2);
  expect(imports.filter((each) => !allowed(each))).toEqual([]);
});

it("only the supervisor's output sends commands", () => {
  const senders = ['shields', 'runtime', 'offline', 'launch'].flatMap((layer) =>
    readdirSync(join(root, layer), { recursive: true })
      .filter(
        (file) => file.endsWith('.ts') && /adapter\.(send|reset)\(/.test(readFileSync(join(root, layer, file), 'utf8')),
      )
      .map((file) => `${layer}/${file}`),
  );
  expect(senders).toEqual(['runtime/supervisor/output.ts']);
});
