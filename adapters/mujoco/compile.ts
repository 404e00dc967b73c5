/** Compiles an MJCF scene. It does without absent meshes only where that is shown to change no physics. */
import { readFileSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import type { MainModule, MjModel } from '@mujoco/mujoco';
import { InputError, messageOf } from '../../input/errors.js';
import { findSceneFiles, isMjcf, type SceneFiles, withStandIns } from './scene-files.js';

export interface CompiledScene {
  model: MjModel;
  /** The scene and all that it names and that exists. */
  files: ReadonlySet<string>;
  /** The geoms that take their shape from a mesh which is absent, each with that file, if it is known. */
  standIns: ReadonlyMap<number, string | undefined>;
}

interface MemoryFiles {
  mkdirTree(path: string): void;
  writeFile(path: string, content: Uint8Array): void;
  unlink(path: string): void;
}

/** In metres. Whatever differs between scenes with stand-ins of the two sizes depends on the absent meshes. */
const STAND_IN_SIZES = [0.01, 0.02];

function compile(mujoco: MainModule, file: string, contents: Map<string, Buffer>, elements?: string): MjModel {
  const memory = (mujoco as unknown as { FS: MemoryFiles }).FS;
  const top = elements ? `${file}.xml` : file;
  const included = basename(file).replace(/[&<"]/g, (mark) => `&#${mark.charCodeAt(0)};`);
  if (elements) contents.set(top, Buffer.from(`<mujoco><include file="${included}"/>${elements}</mujoco>`));
  for (const [path, content] of contents) {
    memory.mkdirTree(dirname(path));
    memory.writeFile(path, content);
  }
  try {
    return mujoco.MjModel.from_xml_path(top);
  } catch (error) {
    const said = messageOf(error).trim();
    throw new InputError(`MuJoCo cannot compile it (${said.replace(/\s*\n\s*/g, '; ')})`, { file });
  } finally {
    for (const path of contents.keys()) memory.unlink(path);
  }
}

function contentsOf(scene: string, { files, absent }: SceneFiles, size: number, meshes: Map<string, string>) {
  const contentOf = (path: string) =>
    absent.size > 0 && isMjcf(path, scene)
      ? Buffer.from(withStandIns(readFileSync(path, 'utf8'), absent, size, meshes))
      : readFileSync(path);
  return new Map([...files].map((path) => [path, contentOf(path)]));
}

/** `need` says what depends on it, as in `geom "foot" collides by`. */
export function absentMesh(scene: string, need: string, mesh: string | undefined, otherwise: string): InputError {
  const problem = `${need} ${mesh === undefined ? 'a mesh whose file' : `the mesh ${mesh}, which`} is not there`;
  return new InputError(problem, { file: scene, fix: `Put the scene's meshes where it names them, or ${otherwise}` });
}

/** The ids of the objects for which an array of the two models differs. */
function differing(a: Float64Array, b: Float64Array, width: number): number[] {
  return [...new Set([...a.keys()].filter((i) => a[i] !== b[i]).map((i) => Math.floor(i / width)))];
}

/** Throws if masses, contacts or sensors depend on them. `other` is the same scene with stand-ins of another size. */
function standInsOf(mujoco: MainModule, file: string, model: MjModel, other: MjModel, meshes: Map<string, string>) {
  const { mjOBJ_BODY, mjOBJ_GEOM, mjOBJ_MESH } = mujoco.mjtObj;
  const nameOf = ({ value }: { value: number }, id: number) => mujoco.mj_id2name(model, value, id);
  const bodyName = (body: number) => `body "${nameOf(mjOBJ_BODY, body) || body}"`;
  // A primitive that was fitted to a mesh no longer says to which.
  const fileOf = (geom: number) =>
    model.geom_dataid[geom] < 0 ? undefined : meshes.get(nameOf(mjOBJ_MESH, model.geom_dataid[geom]));
  const standIns = new Map(differing(model.geom_size, other.geom_size, 3).map((geom) => [geom, fileOf(geom)]));

  const paired = new Set<number>([...model.pair_geom1, ...model.pair_geom2]);
  const weighed = new Set([
    ...differing(model.body_mass, other.body_mass, 1),
    ...differing(model.body_inertia, other.body_inertia, 3),
    ...differing(model.body_ipos, other.body_ipos, 3),
  ]);
  const sensors = Array.from({ length: model.nsensor }, (_, id) => id);
  const isOn = (geom: number, type: number, id: number) => type === mjOBJ_GEOM.value && id === geom;
  // A range finder's ray hits visual geoms too.
  const senses = (geom: number) => (id: number) =>
    model.sensor_type[id] === mujoco.mjtSensor.mjSENS_RANGEFINDER.value ||
    isOn(geom, model.sensor_objtype[id], model.sensor_objid[id]) ||
    isOn(geom, model.sensor_reftype[id], model.sensor_refid[id]);
  for (const [geom, mesh] of standIns) {
    const body: number = model.geom_bodyid[geom];
    if (model.geom_contype[geom] || model.geom_conaffinity[geom] || paired.has(geom))
      throw absentMesh(file, `${bodyName(body)} collides by`, mesh, 'use a scene that collides by primitive shapes');
    if (weighed.has(body))
      throw absentMesh(file, `${bodyName(body)} takes its mass or inertia from`, mesh, 'give the body an <inertial>');
    if (sensors.some(senses(geom))) throw absentMesh(file, 'a sensor depends on', mesh, 'remove the geom');
  }
  return standIns;
}

/** `elements` are MJCF to add to the scene. */
export function compileScene(mujoco: MainModule, file: string, elements?: string): CompiledScene {
  const found = findSceneFiles(file);
  const meshes = new Map<string, string>();
  const withSize = (size: number) => compile(mujoco, file, contentsOf(file, found, size, meshes), elements);
  const model = withSize(STAND_IN_SIZES[0]);
  let other: MjModel | undefined;
  try {
    if (meshes.size > 0) other = withSize(STAND_IN_SIZES[1]);
    return { model, files: found.files, standIns: other ? standInsOf(mujoco, file, model, other, meshes) : new Map() };
  } catch (error) {
    model.delete();
    throw error;
  } finally {
    other?.delete();
  }
}
