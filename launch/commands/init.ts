import { readdirSync, statSync, writeFileSync } from 'node:fs';
import { basename, extname, join, resolve } from 'node:path';
import type { Command } from 'commander';
import { InputError, messageOf } from '../../input/errors.js';
import { copyFiles, MANIFEST } from '../../policies/bundle-files.js';
import { TODO } from '../init/commented-yaml.js';
import type { Draft } from '../init/draft.js';
import { launchText } from '../init/launch-text.js';
import { manifestText, recognise } from '../init/recognise.js';
import { readScene } from '../init/scene.js';
import { log, printResult } from '../terminal.js';

interface Options {
  out?: string;
  deploy?: string;
  joints?: string[];
  simJoints?: string[];
  motion?: string;
  scene?: string;
  json?: boolean;
}

function refuseToOverwrite(folder: string): void {
  const stats = statSync(folder, { throwIfNoEntry: false });
  if (stats && (!stats.isDirectory() || readdirSync(folder).length > 0)) {
    throw new InputError('exists already', { file: folder, fix: 'Give a new or empty folder as --out' });
  }
}

function refuseUnused({ joints, simJoints, motion }: Options, { usedOptions = [], files }: Draft): void {
  if (joints && !usedOptions.includes('joints')) {
    const fix = 'Give --deploy, or for an env.yaml alone --sim-joints';
    throw new InputError("orders the joints by a deploy.yaml or rl_sar's config.yaml, and there is none", {
      field: '--joints',
      fix,
    });
  }
  if (simJoints && !usedOptions.includes('simJoints')) {
    const fix = "Keep the run's params folder beside the model's";
    throw new InputError('names the joints of an env.yaml, and there is none', { field: '--sim-joints', fix });
  }
  if (motion && files.size === 0) {
    throw new InputError('is for a tracking task, and no term is known to read a motion', { field: '--motion' });
  }
}

const splitNames = (text: string) => text.split(',').map((name) => name.trim());

async function init(model: string, options: Options): Promise<void> {
  const folder = resolve(options.out ?? basename(model, extname(model)));
  const scene = options.scene === undefined ? undefined : await readScene(options.scene, folder);
  const recognition = await recognise(model, { ...options, sceneJoints: scene?.actuators });
  const { facts, exporter, draft, review } = recognition;
  refuseUnused(options, draft);
  const name = /[\p{L}\p{N}].{0,63}/u.exec(basename(folder).replace(/[^\p{L}\p{N}_.-]/gu, '-'))?.[0] ?? 'policy';
  const bundle = join(folder, 'bundle');
  const launch = join(folder, 'launch.yaml');
  const texts = { [join(bundle, MANIFEST)]: manifestText(recognition, name), [launch]: launchText(draft, name, scene) };
  try {
    refuseToOverwrite(folder);
    copyFiles(new Map([...facts.files, ...draft.files]), bundle);
    for (const [file, text] of Object.entries(texts)) writeFileSync(file, text);
  } catch (error) {
    throw error instanceof InputError ? error : new InputError(messageOf(error), { field: '--out' });
  }

  for (const doubt of draft.doubts) log.warn(doubt);
  for (const what of Object.keys(review)) log.warn(`Left under review in ${MANIFEST}: ${JSON.stringify(what)}`);
  const written = Object.entries(texts).map(([file, text]) => ({ file, toFillIn: text.split(TODO).length - 1 }));
  printResult(
    options.json,
    { exporter: exporter.id, bundle, launch, written, doubts: draft.doubts, review },
    [
      `The model is from ${exporter.title}. Wrote:`,
      ...written.map(({ file, toFillIn }) => `  ${file} (${toFillIn} ${TODO})`),
      `Replace each ${TODO}, then run: belay check ${launch}`,
    ].join('\n'),
  );
}

export function define(command: Command): void {
  command
    .description('write a bundle and a launch file for a model, with TODO for what only you know')
    .argument('<model>', 'an ONNX file')
    .option('--out <folder>', "a new or empty folder (default: the model's name)")
    .option('--deploy <file>', "Unitree's deploy.yaml, if it is not beside the model or in ../params")
    .option(
      '--joints <names>',
      "with a deploy.yaml: the robot's joints in its SDK's order, joined by commas",
      splitNames,
    )
    .option('--sim-joints <names>', "with an env.yaml: the joints in the order of training's simulator", splitNames)
    .option('--motion <file>', "a tracking task's reference motion, as .npz or .csv")
    .option('--scene <file>', 'an MJCF scene for the launch file to run the policy in')
    .option('--json', 'print the result as JSON')
    .action(init);
}
