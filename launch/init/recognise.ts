import { InputError } from '../../input/errors.js';
import { toYaml } from './commented-yaml.js';
import { type Draft, type Exporter, type InitOptions, manifestOf } from './draft.js';
import { d3rlpy } from './exporters/d3rlpy.js';
import { holosoma } from './exporters/holosoma.js';
import { isaacLab, mjlab } from './exporters/manager-based.js';
import { playground } from './exporters/playground.js';
import { rlSar } from './exporters/rl-sar.js';
import { stableBaselines3 } from './exporters/stable-baselines3.js';
import { unity } from './exporters/unity.js';
import { unknown } from './exporters/unknown.js';
import { type ModelFacts, readModelFacts } from './model-facts.js';
import { Sources } from './sources.js';

/** The first that recognises a model is taken, so those with the strongest marks come first. */
const EXPORTERS: Exporter[] = [rlSar, mjlab, holosoma, unity, d3rlpy, playground, stableBaselines3, isaacLab, unknown];

export interface Recognition {
  facts: ModelFacts;
  exporter: Exporter;
  evidence: string;
  draft: Draft;
  /** What the user must settle: keys that Belay does not know, and sources that disagree. */
  review: Record<string, string>;
}

export async function recognise(file: string, options: InitOptions = {}): Promise<Recognition> {
  const facts = await readModelFacts(file);
  if (facts.inputs.length === 0) throw new InputError('has no input, so it is no policy', { file });
  const candidates = options.deploy ? [mjlab] : EXPORTERS;
  const exporter = candidates.find((each) => each.recognise(facts, options)) ?? isaacLab;
  const evidence = exporter.recognise(facts, options) ?? 'a deploy.yaml was given';
  const sources = new Sources(facts.metadataEntries);
  const draft = exporter.draft(facts, options, sources);
  return { facts, exporter, evidence, draft, review: sources.review() };
}

export function manifestText({ exporter, draft, review }: Recognition, name: string): string {
  const heading = [
    `Written by belay init for a model from ${exporter.title}.`,
    'Replace each placeholder: the model does not tell these, and Belay does not guess. See docs/bundles.md.',
    ...draft.remarks,
    ...draft.doubts.map((doubt) => `Check: ${doubt}`),
  ];
  const samples = "# Save a few of the trainer's observations and actions, and every load is checked against them.";
  return `${toYaml(manifestOf(draft, name, review), heading.join('\n'))}\n${samples}\n# samples: samples.json\n`;
}
