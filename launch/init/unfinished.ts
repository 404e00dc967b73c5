/**
 * Opens what `belay act` is given. It feeds flat observations and prints raw actions, so signals, joint names, scales
 * and the rate do not matter to it, and a bundle that has not been filled in yet serves as well as a finished one.
 */
import { statSync } from 'node:fs';
import { ConfigFile } from '../../input/config-file.js';
import { InputError } from '../../input/errors.js';
import { openBundle } from '../../policies/bundle.js';
import { type BundleFiles, findFile, listBundleFiles, readManifest } from '../../policies/bundle-files.js';
import type { Fail } from '../../policies/fields.js';
import { termName } from '../../policies/observation/layout.js';
import { type TermConfig, termDefinition } from '../../policies/observation/registry.js';
import { parseManifest, TODO, unfilledFields } from '../../policies/schema.js';
import type { Bundle, BundleReference } from '../../policies/types.js';
import type { Fields } from './draft.js';
import { readModelFacts, widthOf } from './model-facts.js';

const isFields = (value: unknown): value is Fields => typeof value === 'object' && value !== null;
const unfilled = (value: unknown) => unfilledFields(value).length > 0;

/** A term of the same name and width, or undefined if the width is not known yet. */
function standIn(term: Fields, actionSize: number): Fields | undefined {
  if (!unfilled(term)) return term;
  const known = Object.fromEntries(Object.entries(term).filter(([, value]) => value !== TODO)) as TermConfig;
  try {
    const size = termDefinition(known).size(known, actionSize, () => new Error());
    const name = termName({ signal: 'signal', ...known } as TermConfig);
    return size > 0 && term.history !== TODO
      ? { type: 'constant', value: 0, name, size, history: term.history }
      : undefined;
  } catch {
    return undefined;
  }
}

/** Where the terms' widths are not known, each input that terms feed becomes one term, as wide as the model has it. */
async function takeWidthsFromModel(data: Fields, files: BundleFiles, fail: Fail): Promise<void> {
  const model = isFields(data.model) ? data.model : { file: data.model };
  if (data.graphs || typeof model.file !== 'string') return;
  const inputs = { ...(model.inputs as Fields | undefined) };
  const { inputs: ports } = await readModelFacts(findFile(files, model.file, fail));
  const observed = ports.filter(
    ({ name }) => inputs[name] !== TODO && (!isFields(inputs[name]) || Array.isArray(inputs[name])),
  );
  if (observed.some((port) => widthOf(port) === undefined)) return;
  data.observation = observed.map((port, i) => {
    inputs[port.name] = `input${i}`;
    return { type: 'constant', value: 0, name: `input${i}`, size: widthOf(port) };
  });
  data.model = { ...model, inputs };
  data.history = undefined;
}

/** Fills in, in memory, what acting does not depend on. Returns what had to be assumed beyond that. */
async function fillForActing(data: Fields, files: BundleFiles, fail: Fail): Promise<string[]> {
  const assumed: string[] = [];
  data.motion = undefined;
  data.review = undefined;
  if (isFields(data.chunk) && data.chunk.skip === TODO) data.chunk = { length: data.chunk.length };
  if (data.rateHz === TODO) data.rateHz = 'any';
  if (data.normalizer === TODO) {
    data.normalizer = 'none';
    assumed.push('No normaliser is known, so none is applied.');
  }
  if (isFields(data.head) && data.head.type === TODO) {
    data.head = { ...data.head, type: 'deterministic' };
    assumed.push("No head is known, so the model's output is printed as it is.");
  }
  const action = isFields(data.action) ? data.action : {};
  const size = Array.isArray(action.names) ? action.names.length : action.size;
  if (!Number.isInteger(size) || Number(size) < 1 || Number(size) > 1 << 16) return assumed;
  if (unfilled(action)) {
    const names = Array.from({ length: Number(size) }, (_, i) => `action${i}`);
    data.action = { names, choices: unfilled(action.choices) ? undefined : action.choices };
  }
  if (!Array.isArray(data.observation) || !data.observation.every(isFields)) return assumed;
  const terms = data.observation.map((term) => standIn(term, Number(size)));
  if (terms.includes(undefined) || unfilled(data.history)) await takeWidthsFromModel(data, files, fail);
  else data.observation = terms;
  return assumed;
}

async function draftFor(file: string): Promise<{ manifest: ConfigFile; files: BundleFiles }> {
  const { manifestText, recognise } = await import('./recognise.js');
  const recognition = await recognise(file, { modelOnly: true });
  const manifest = new ConfigFile(file, manifestText(recognition, 'model'));
  const { head, model } = manifest.data as Fields;
  if (unfilled(model) || (head as Fields).output === TODO) {
    const fix = 'Run belay init on it, fill in model and head, and give belay act the bundle';
    throw new InputError('does not tell what feeds each input, or which output is the action', { file, fix });
  }
  return { manifest, files: recognition.facts.files };
}

/** `reference.bundle` may also be a bare ONNX file, which is read as `belay init` would read it. */
export async function openForActing(reference: BundleReference): Promise<{ bundle: Bundle; assumed: string[] }> {
  const bare = statSync(reference.bundle, { throwIfNoEntry: false })?.isFile() ?? /\.onnx$/i.test(reference.bundle);
  if (bare && reference.model)
    throw new InputError('stands in for the model of a bundle, not for a file', { field: '--model' });
  const written = bare ? undefined : readManifest(reference);
  const { manifest, files } = written
    ? { manifest: written, files: listBundleFiles(reference, written) }
    : await draftFor(reference.bundle);
  const fail: Fail = (path, problem, fix) =>
    written ? written.error(path, problem, fix) : new InputError(problem, { file: reference.bundle, fix });
  const assumed = isFields(manifest.data) ? await fillForActing(manifest.data, files, fail) : [];
  const config = parseManifest(manifest);
  const bundle = await openBundle({
    config: { ...config, name: 'act', estimators: undefined },
    files,
    fail,
    skipSamples: reference.skipSamples,
  });
  return { bundle, assumed: written ? assumed : [] };
}
