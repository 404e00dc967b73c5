/**
 * Joins the compiled command line and its workers into a few files. Node spends longer finding and linking some
 * hundred small modules than Belay takes to load a policy. The library entry stays as tsc wrote it.
 */
import { readdirSync, readFileSync } from 'node:fs';

const commands = readdirSync('launch/commands').map((file) => `launch/commands/${file.replace(/\.ts$/, '')}`);
const threads = ['runtime/recorder/writer-worker', 'launch/console/server-main', 'launch/gate-main'];
/** The pure JavaScript packages that every run loads. */
const JOINED = ['zod', 'yaml', 'commander', 'd3-random', 'pure-rand', 'fastest-levenshtein'];

function noticeOf(name) {
  const folder = `node_modules/${name}`;
  const { version, license } = JSON.parse(readFileSync(`${folder}/package.json`, 'utf8'));
  const file = readdirSync(folder).find((each) => /^licen[cs]e/i.test(each));
  return `${name} ${version}: ${license}\n\n${file ? readFileSync(`${folder}/${file}`, 'utf8') : ''}`;
}

const isExternal = (id) =>
  !/^([./]|dist\/)/.test(id) && !JOINED.some((name) => id === name || id.startsWith(`${name}/`));

/** `entries` maps each file to write to its source. */
const build = (entries, output, more) => ({
  input: Object.fromEntries(Object.entries(entries).map(([name, source]) => [name, `dist/${source}.js`])),
  platform: 'node',
  external: isExternal,
  logLevel: 'warn',
  output: { dir: 'dist/joined', ...output },
  ...more,
});
const COMMONJS = { format: 'cjs', entryFileNames: '[name].cjs', chunkFileNames: '[name]-[hash].cjs' };

const notices = {
  name: 'notices',
  generateBundle() {
    this.emitFile({ type: 'asset', fileName: 'NOTICES.txt', source: JOINED.map(noticeOf).join('\n\n') });
  },
};

/** Only an import of Belay's own code is joined. Any other is left to launch/precompiled.ts. */
const importsByLoader = {
  name: 'imports',
  transform: (code) => code.replace(/\bimport\((?!'\.)/g, 'importModule('),
};

export default [
  build(
    Object.fromEntries(['launch/all-commands', ...commands, ...threads].map((name) => [name, name])),
    { cleanDir: true },
    { plugins: [notices] },
  ),
  // `belay run` and the controller's thread, which launch/precompile.ts then compiles to bytecode.
  build(
    { 'run-main': 'launch/run-main', 'worker-main': 'runtime/controller/worker-main' },
    { ...COMMONJS, dir: 'dist/joined/run', comments: false },
    { plugins: [importsByLoader] },
  ),
  // The two files that load those. Each is built alone, so that it is one file.
  build({ 'launch/cli': 'launch/cli' }, COMMONJS, {
    external: (id) => id === './all-commands.js' || isExternal(id),
    makeAbsoluteExternalsRelative: false,
  }),
  build({ 'runtime/controller/worker-main': 'launch/controller-main' }, COMMONJS),
];
