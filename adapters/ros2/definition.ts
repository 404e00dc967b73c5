/** Finds the definition of a message type. Nothing here needs ROS 2. */
import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { delimiter, join } from 'node:path';
import type { MessageReader } from '@foxglove/rosmsg2-serialization';
import { InputError, messageOf } from '../../input/errors.js';

const require = createRequire(import.meta.url);

type Definition = ConstructorParameters<typeof MessageReader>[0][number];
export type FieldDefinition = Definition['definitions'][number];
export type Message = Record<string, unknown>;

export interface MessageFields {
  readonly fields: FieldDefinition[];
  /** The fields of a type that this one contains. A primitive has none. */
  fieldsOf(type: string): FieldDefinition[];
}

/** The sourced installation decides, since a few types differ between distributions. Humble's are the fallback. */
export function findDefinition(name: string): Definition | undefined {
  const [pkg, type] = name.split('/');
  const file = (process.env.AMENT_PREFIX_PATH ?? '')
    .split(delimiter)
    .filter(Boolean)
    .map((prefix) => join(prefix, 'share', pkg, 'msg', `${type}.msg`))
    .find((path) => existsSync(path));
  if (!file) return require('@foxglove/rosmsg-msgs-common').ros2humble[name];
  let parsed: Definition;
  try {
    [parsed] = require('@foxglove/rosmsg').parse(readFileSync(file, 'utf8'), { ros2: true, skipTypeFixup: true });
  } catch (error) {
    throw new InputError(`cannot be read as a message definition: ${messageOf(error).split('\n')[0]}`, { file });
  }
  const qualified = (field: FieldDefinition) =>
    field.type.includes('/') ? field.type.replace('/msg/', '/') : `${pkg}/${field.type}`;
  const definitions = parsed.definitions.map((field) =>
    field.isComplex ? { ...field, type: qualified(field) } : field,
  );
  return { name, definitions };
}
