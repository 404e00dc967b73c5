/** Drafts a bundle as `belay init` does, and fills it in as its user would. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { isPair, parse, parseDocument, visit } from 'yaml';
import { manifestText, recognise } from '../../launch/init/recognise.js';
import { loadBundle } from '../../policies/bundle.js';
import { copyFiles } from '../../policies/bundle-files.js';
import { scratch } from '../support.js';

/** An answer goes by `TERM.KEY` or `SECTION.KEY`, or else by its key alone. Null deletes the key. */
function answered(text, answers) {
  const document = parseDocument(text);
  visit(document, {
    Pair(_, { key, value }, path) {
      if (value?.value !== 'TODO') return undefined;
      const owner = path.at(-1).get('name') ?? path.findLast(isPair)?.key.value;
      const name = [`${owner}.${key}`, `${key}`, owner === 'review' && 'review'].find((each) => each in answers);
      if (name === undefined) throw new Error(`No answer for ${owner}.${key} in\n${text}`);
      if (answers[name] === null) return visit.REMOVE;
      const node = Object.assign(document.createNode(answers[name]), { anchor: value.anchor });
      return document.createPair(key, node);
    },
  });
  return document;
}

export async function draftFile(file, options) {
  const recognition = await recognise(file, options);
  const text = manifestText(recognition, 'test');
  const write = (manifest) => {
    const folder = scratch();
    copyFiles(new Map([...recognition.facts.files, ...recognition.draft.files]), folder);
    writeFileSync(join(folder, 'policy.yaml'), manifest);
    return folder;
  };
  return {
    file,
    text,
    id: recognition.exporter.id,
    doubts: recognition.draft.doubts.join('\n'),
    review: recognition.review,
    commands: recognition.draft.commands,
    config: parse(text),
    unfilled: () => write(text),
    /** Replaces the placeholders, in order, by `answers`. */
    fill(...answers) {
      expect(text.split('TODO').length - 1).toBe(answers.length);
      return loadBundle({ bundle: write(text.replaceAll('TODO', () => JSON.stringify(answers.shift()))) });
    },
    /** Replaces the placeholders by name. `edit` may change the document afterwards. */
    answer(answers, edit) {
      const document = answered(text, answers);
      edit?.(document);
      return loadBundle({ bundle: write(String(document)) });
    },
  };
}

/** The model is `exported/model.onnx` among `files`. */
export const draft = (model, files, options) =>
  draftFile(join(scratch({ 'exported/model.onnx': model, ...files }), 'exported/model.onnx'), options);

/** Answers that give the terms of every trainer the same signals. */
export const SIGNALS = {
  signalOrder: 'wxyz',
  jointSignal: 'joint_pos',
  position: 'position',
  ...Object.fromEntries(
    Object.entries({
      linear: 'base_lin_vel lin_vel',
      gyro: 'base_ang_vel ang_vel',
      orientation: 'projected_gravity gravity_vec motion_anchor_ori_b motion_anchor_pos_b motion_ref_ori_b',
      joint_pos: 'joint_pos joint_pos_rel dof_pos',
      joint_vel: 'joint_vel joint_vel_rel dof_vel',
    }).flatMap(([signal, terms]) => terms.split(' ').map((term) => [`${term}.signal`, signal])),
  ),
};
