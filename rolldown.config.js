/**
 * Joins the compiled command line and its workers into a few files. Node spends longer finding and linking some
 * hundred small modules than Belay takes to load a policy. The library entry stays as tsc wrote it.
 */
import { readdirSync, readFileSync } from 'node:fs';

const commands = readdirSync('launch/commands').map((file) => `launch/commands/${file.replace(/\.ts$/, '')}`);
const threads = [
  'runtime/controller/worker-main',
  'runtime/recorder/writer-worker',
  'launch/console/server-main',
  'launch/gate-main',
];
/** The pure JavaScript packages that every run loads. */
const JOINED = ['zod', 'yaml', 'commander', 'd3-random', 'pure-rand', 'fastest-levenshtein'];

function noticeOf(name) {
  const folder = `node_modules/${name}`;
  const { version, license } = JSON.parse(readFileSync(`${folder}/package.json`, 'utf8'));
  const file = readdirSync(folder).find((each) => /^licen[cs]e/i.test(each));
  return `${name} ${version}: ${license}\n\n${file ? readFileSync(`${folder}/${file}`, 'utf8') : ''}`;
}

export default {
  input: Object.fromEntries(
    ['launch/cli', 'launch/program', ...commands, ...threads].map((name) => [name, `dist/${name}.js`]),
  ),
  platform: 'node',
  external: (id) => !/^([./]|dist\/)/.test(id) && !JOINED.some((name) => id === name || id.startsWith(`${name}/`)),
  output: { dir: 'dist/joined', cleanDir: true },
  logLevel: 'warn',
  plugins: [
    {
      name: 'notices',
      generateBundle() {
        this.emitFile({ type: 'asset', fileName: 'NOTICES.txt', source: JOINED.map(noticeOf).join('\n\n') });
      },
    },
  ],
};
