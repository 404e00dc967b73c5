/** The files of an MJCF scene, and stand-ins for the meshes and textures that it names and that are not there. */
import { readFileSync, statSync } from 'node:fs';
import { basename, dirname, parse, resolve } from 'node:path';

export interface SceneFiles {
  /** The scene and every file that it names and that exists: includes, attached models, meshes, textures, height fields. */
  files: Set<string>;
  /** The `file` attributes of meshes and textures for which there is none. */
  absent: Set<string>;
}

const ATTRIBUTE = /\b(\w+)\s*=\s*(["'])(.*?)\2/gs;
const ASSET = /<!--.*?-->|<(mesh|texture)\s[^>]*?(?=\/?>)/gs;
/** The attributes that say how to read an asset's file, or that a stand-in sets. */
const OF_THE_FILE = /^(file\w*|content_type|grid\w+|builtin|width|height)$/;

const attributesOf = (text: string) => [...text.matchAll(ATTRIBUTE)].map(([, name, , value]) => ({ name, value }));
const filesOf = (text: string) =>
  attributesOf(text).flatMap(({ name, value }) => (name.startsWith('file') ? value : []));
export const isMjcf = (file: string, scene: string) => file === scene || /\.(xml|mjcf)$/i.test(file);

export function findSceneFiles(scene: string): SceneFiles {
  const files = new Set([scene]);
  const folders = new Set([dirname(scene)]);
  const names = new Set<string>();
  const absent = new Set<string>();
  const found = new Set<string>();
  let stripsPaths = false;
  // A Set visits what is added to it during the loop, so includes of includes are read too.
  for (const file of files) {
    if (!isMjcf(file, scene)) continue;
    folders.add(dirname(file));
    const text = readFileSync(file, 'utf8');
    for (const { name, value } of attributesOf(text)) {
      if (name.startsWith('file')) names.add(value);
      if (/^(mesh|texture|asset)dir$/.test(name))
        folders.add(resolve(dirname(scene), value)).add(resolve(dirname(file), value));
      stripsPaths ||= name === 'strippath' && value === 'true';
    }
    for (const [tag, kind] of text.matchAll(ASSET)) for (const name of kind ? filesOf(tag) : []) absent.add(name);
    for (const name of names) {
      const written = stripsPaths ? [name, basename(name)] : [name];
      for (const path of [...folders].flatMap((folder) => written.map((each) => resolve(folder, each)))) {
        if (!isFile(path)) continue;
        files.add(path);
        found.add(name);
      }
    }
  }
  return { files, absent: new Set([...absent].filter((name) => !found.has(name))) };
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/**
 * MJCF in which each absent texture is plain, and each absent mesh is a tetrahedron with edges of about `size` metres.
 * `meshes` gets the file of each such mesh, by its name. Lines keep their numbers, for MuJoCo's errors.
 */
export function withStandIns(text: string, absent: ReadonlySet<string>, size: number, meshes: Map<string, string>) {
  return text.replace(ASSET, (tag, kind?: string) => {
    const file = kind && filesOf(tag).find((name) => absent.has(name));
    if (!file) return tag;
    const given = attributesOf(tag).find(({ name }) => name === 'name')?.value;
    // MuJoCo names an asset after its file, unless it has a name.
    const name = given ?? parse(file).name;
    if (kind === 'mesh') meshes.set(name, file);
    const vertices = [0, 0, 0, 1, 0, 0, 0, 2, 0, 0, 0, 3].map((value) => value * size);
    const content = kind === 'mesh' ? `vertex="${vertices.join(' ')}"` : 'builtin="flat" width="1" height="1"';
    const kept = tag.replace(ATTRIBUTE, (attribute, key) => (OF_THE_FILE.test(key) ? '' : attribute));
    return `${kept} ${content}${given === undefined ? ` name="${name}"` : ''}`;
  });
}
