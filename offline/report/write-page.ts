import { mkdir, rename, rm, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { InputError, messageOf } from '../../input/errors.js';

/** A slip such as `--out runs/*` must not overwrite a log, so a page's name has to say that it is one. */
export function checkPageName(file: string): void {
  if (!/\.html?$/i.test(file)) throw new InputError('is not an HTML file', { file, fix: 'End its name in .html' });
}

/** Replaces `file` whole or not at all. */
export async function writePage(file: string, html: string): Promise<void> {
  checkPageName(file);
  const draft = `${file}.${process.pid}.partial`;
  try {
    await mkdir(dirname(file), { recursive: true });
    await writeFile(draft, html);
    await rename(draft, file);
  } catch (error) {
    await rm(draft, { force: true }).catch(() => {});
    throw new InputError(`cannot be written: ${messageOf(error)}`, { file, fix: 'Choose another --out' });
  }
}
