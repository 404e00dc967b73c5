import { InputError } from '../../input/errors.js';
import { toYaml } from './commented-yaml.js';
import { type Draft, type Exporter, type InitOptions, manifestOf } from './draft.js';
import { d3rlpy } from './exporters/d3rlpy.js';
import { isaacLab } from './exporters/isaac-lab.js';
import { mjlab } from './exporters/mjlab.js';
import { playground } from './exporters/playground.js';
import { stableBaselines3 } from './exporters/stable-baselines3.js';
import { unity } from './exporters/unity.js';
import { unknown } from './exporters/unknown.js';
import { type ModelFacts, readModelFacts } from './model-facts.js';

/** The first that recognises a model is taken, so those with the strongest marks come first. */
const EXPORTERS: Exporter[] = [mjlab, unity, d3rlpy, playground, stableBaselines3, isaacLab, unknown];

export interface Recognition {
  facts: ModelFacts;
  exporter: Exporter;
  evidence: string;
  draft: Draft;
}

export async function recognise(file: string, options: InitOptions = {}): Promise<Recognition> {
  const facts = await readModelFacts(file);
  if (facts.inputs.length === 0) throw new InputError('has no input, so it is no policy', { file });
  const exporter = options.deploy ? isaacLab : (EXPORTERS.find((each) => each.recognise(facts)) as Exporter);
  const evidence = exporter.recognise(facts) ?? 'a deploy.yaml was given';
  return { facts, exporter, evidence, draft: exporter.draft(facts, options) };
}

export function manifestText({ exporter, draft }: Recognition, name: string): string {
  const heading = [
    `Written by belay init for a model from ${exporter.title}.`,
    'Replace each placeholder: the model does not tell these, and Belay does not guess. See docs/bundles.md.',
    ...draft.remarks,
    ...draft.doubts.map((doubt) => `Check: ${doubt}`),
  ];
  const samples = "# Save a few of the trainer's observations and actions, and every load is checked against them.";
  return `${toYaml(manifestOf(draft, name), heading.join('\n'))}\n${samples}\n# samples: samples.json\n`;
}
