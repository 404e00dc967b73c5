import { statSync } from 'node:fs';
import type { Command } from 'commander';
import { InputError } from '../../input/errors.js';
import { loadBundle } from '../../policies/bundle.js';
import type { Port } from '../../policies/model.js';
import { bundleElements, elementTables } from '../bundle-elements.js';
import { recognise } from '../init/recognise.js';
import { printResult } from '../terminal.js';

interface Options {
  deploy?: string;
  model?: string;
  elements?: boolean;
  json?: boolean;
}

/** Text from a file of unknown origin must not move the cursor or run on for pages. */
function shown(text: string): string {
  const plain = text.replace(/\p{Cc}/gu, ' ');
  return plain.length > 300 ? `${plain.slice(0, 300)}...` : plain;
}

function section(title: string, lines: string[]): string[] {
  return lines.length > 0 ? [`${title}:`, ...lines.map((line) => `  ${shown(line)}`)] : [];
}

const portLine = ({ name, type, shape }: Port) => `${name}  ${type} [${shape.join(', ')}]`;

async function inspectModel(file: string, deploy: string | undefined): Promise<[object, string[]]> {
  const { facts, exporter, evidence, draft, review } = await recognise(file, { deploy });
  const { producer, opset, parameters, inputs, metadata, normalized } = facts;
  const normalizes = normalized.length > 0;
  const outputs = facts.outputs.map(({ name, type, shape, sampled }) => ({ name, type, shape, sampled }));
  const externalWeights = [...facts.files.keys()].slice(1);
  const { remarks, doubts } = draft;
  return [
    {
      exporter: exporter.id,
      evidence,
      producer,
      opset,
      parameters,
      inputs,
      outputs,
      normalizes,
      normalized,
      externalWeights,
      metadata,
      remarks,
      doubts,
      review,
    },
    [
      shown(`From ${exporter.title}: ${evidence}.`),
      shown(`Written by ${producer || 'an unnamed program'}, opset ${opset}, ${parameters} parameters.`),
      shown(
        `The graph ${normalizes ? `begins with a normaliser of ${normalized.join(', ')}` : 'does not begin with a normaliser'}.`,
      ),
      ...section('Inputs', inputs.map(portLine)),
      ...section(
        'Outputs',
        outputs.map((port) => portLine(port) + (port.sampled ? '  (drawn at random)' : '')),
      ),
      ...section('External weights', externalWeights),
      ...section(
        'Metadata',
        Object.entries(metadata).map(([key, value]) => `${key}: ${value}`),
      ),
      ...section('Remarks', remarks),
      ...section('To check', doubts),
      ...section(
        'To review',
        Object.entries(review).map(([what, text]) => `${what}: ${text}`),
      ),
    ],
  ];
}

async function inspectBundle(folder: string, options: Options): Promise<[object, string[]]> {
  const bundle = await loadBundle({ bundle: folder, model: options.model });
  const { name, hash, spaces, members, gains, chunks } = bundle;
  const { recurrent } = bundle.chunks?.actor() ?? bundle.actor();
  const estimators = Object.entries(bundle.estimators).flatMap(([kind, found]) => (found ? [kind] : []));
  bundle.close();
  let end = 0;
  const slices = spaces.observation.map((slice) => {
    end += slice.size;
    return `${`${end - slice.size}:${end}`.padEnd(10)}${slice.name}`;
  });
  const elements = options.elements ? bundleElements(folder) : undefined;
  const tables: [string, string[]][] = elements
    ? elementTables(elements)
    : [
        ['Observation', slices],
        ['Action', spaces.actionNames],
      ];
  return [
    { name, hash, spaces, gains, members, recurrent, chunks, estimators, elements },
    [
      `Bundle ${shown(name)}${recurrent ? ', recurrent' : ''}${members > 1 ? `, ${members} members` : ''}`,
      `Hash ${hash}`,
      ...(chunks ? [`Acts in chunks of ${chunks.steps} steps, a new one every ${chunks.every}`] : []),
      ...tables.flatMap(([title, lines]) => section(title, lines)),
      ...section('Gains', gains?.map(({ name, kp, kd }) => `${name}  kp ${kp}  kd ${kd}`) ?? []),
      ...section('Estimators', estimators),
    ],
  ];
}

export function define(command: Command): void {
  command
    .description("show a model's ports, metadata and exporter, or a bundle's hash and spaces")
    .argument('<model>', 'an ONNX file or a bundle folder')
    .option('--deploy <file>', "Unitree's deploy.yaml, if it is not beside the model or in ../params")
    .option('--model <file>', "an ONNX file in place of the bundle's main model")
    .option('--elements', "list each number of a bundle's observation and action, to compare with the trainer")
    .option('--json', 'print the result as JSON')
    .action(async (path: string, options: Options) => {
      const folder = statSync(path, { throwIfNoEntry: false })?.isDirectory();
      if (options.elements && !folder)
        throw new InputError('is for a bundle', { field: '--elements', fix: 'Give the folder that holds policy.yaml' });
      const [result, lines] = await (folder ? inspectBundle(path, options) : inspectModel(path, options.deploy));
      printResult(options.json, result, lines.join('\n'));
    });
}
