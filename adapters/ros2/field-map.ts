/** One signal's place in one message type, in both directions. */

import { InputError } from '../../input/errors.js';
import type { SignalDeclaration } from '../types.js';
import type { Message } from './definition.js';
import {
  compilePaths,
  forEachElement,
  type Leaf,
  type Numbers,
  numbersAt,
  putAt,
  sizeOf,
  viewAt,
} from './field-path.js';
import { describeImage, readImage, writeImage } from './image.js';
import type { MessageType } from './message-type.js';
import type { View } from './overlay.js';
import { ARRAYS, integerRange } from './primitive.js';
import type { SignalSettings } from './settings.js';

interface MultiArrayLayout {
  dim: { size: number }[];
  data_offset: number;
}

const product = (shape: number[]) => shape.reduce((size, length) => size * length, 1);
const lengthOf = (given?: number | number[]) => (Array.isArray(given) ? given.length : undefined);

export class FieldMap {
  readonly kind: 'image' | 'joints' | 'multiArray' | 'plain';
  /** Undefined until a message has shown the size of an array or an image. */
  declaration: SignalDeclaration | undefined;
  /** What `read` last found. */
  values: Float64Array | Uint8Array = new Float64Array(0);
  /** What a signal of an optional topic has while that is silent. */
  defaults: number[] = [];
  readonly leaves: Leaf[];

  #scale: number[] | undefined;
  /** The last message, and the bytes behind each leaf if it is an overlay's. */
  #message: Message | undefined;
  #views: (View | undefined)[] = [];

  /** Throws `InputError`, blaming the launch-file field `blame`, if the settings do not fit the type. */
  constructor(
    readonly name: string,
    type: MessageType,
    readonly settings: SignalSettings,
    joints: string[],
    readonly blame: string,
  ) {
    this.leaves = compilePaths(type, settings, blame);
    const [{ path, count }] = this.leaves;
    if (count !== undefined) this.kind = 'plain';
    else if (type.jointNames) this.kind = 'joints';
    else if (type.name === 'sensor_msgs/msg/Image') this.kind = 'image';
    else this.kind = path === 'data' && /^std_msgs.*MultiArray$/.test(type.name) ? 'multiArray' : 'plain';

    const { shape, elements } = settings;
    this.#checkBit();
    if (this.kind === 'image') {
      if (elements || [settings.scale, settings.default, settings.bit].some((each) => each !== undefined)) {
        throw new InputError('an image takes no scale, default, bit or elements', { field: blame });
      }
    } else if (this.kind === 'joints') {
      this.#declare([joints.length], 'float64', joints);
    } else if (count !== undefined) {
      this.#declare([sizeOf(this.leaves) as number]);
    } else {
      const size = shape ? product(shape) : (elements?.length ?? lengthOf(settings.default));
      if (size) this.#declare([size]);
    }
  }

  #checkBit(): void {
    const { bit } = this.settings;
    if (bit === undefined) return;
    for (const { path, field } of this.leaves) {
      const bits = integerRange(field.type) ? 8 * ARRAYS[field.type as keyof typeof ARRAYS].BYTES_PER_ELEMENT : 0;
      if (bit < bits && field.type !== 'bool') continue;
      const fix = 'Name a bit of an integer field, counting from 0';
      throw new InputError(`${path} is a ${field.type}, which has no bit ${bit}`, { field: `${this.blame}.bit`, fix });
    }
  }

  #declare(found: number[], dtype: 'float64' | 'uint8' = 'float64', names?: string[]): void {
    const size = product(found);
    const { shape = found, elements = names, scale } = this.settings;
    const given = { shape: product(shape), elements: elements?.length, default: lengthOf(this.settings.default) };
    for (const [key, length] of Object.entries(given)) {
      if (length === undefined || length === size) continue;
      throw new InputError(`is for ${length} numbers but the field has ${size}`, { field: `${this.blame}.${key}` });
    }
    this.#scale = scale === undefined ? undefined : forEachElement(scale, size, `${this.blame}.scale`);
    if (dtype === 'float64') this.defaults = forEachElement(this.settings.default ?? 0, size, `${this.blame}.default`);
    this.values = dtype === 'uint8' ? new Uint8Array(size) : new Float64Array(size);
    this.declaration = { name: this.name, shape, dtype, ...(elements && { elements }) };
  }

  /**
   * Fills `values` from a message, or says why it cannot. `places` gives the index in the message of each joint, or
   * -1 for one that it lacks and that keeps its value.
   */
  read(message: Message, places: Int32Array, jointCount: number): string | undefined {
    if (this.kind === 'image') return this.#readImage(message);
    const views = this.#viewsOf(message);
    for (let at = 0, to = 0; at < views.length; at++) {
      const leaf = this.leaves[at];
      const array = views[at] ?? numbersAt(message, leaf);
      if (array === undefined) return `it has no ${leaf.path}`;
      if (array.length === 0) return `its ${leaf.field.name} is empty`;
      if (this.kind === 'joints') {
        if (array.length !== jointCount) return `its ${leaf.path} has ${array.length} values for ${jointCount} joints`;
        for (let i = 0; i < places.length; i++) if (places[i] >= 0) this.#put(i, array[places[i]]);
      } else if (leaf.count === undefined) {
        return this.#readWhole(message, array, leaf);
      } else {
        if (array.length < leaf.from + leaf.count) return `its ${array.length} values are too few for ${leaf.path}`;
        for (let i = 0; i < leaf.count; i++) this.#put(to++, array[leaf.from + i]);
      }
    }
    return undefined;
  }

  #viewsOf(message: Message): (View | undefined)[] {
    if (message !== this.#message) this.#views = this.leaves.map((leaf) => viewAt(message, leaf));
    this.#message = message;
    return this.#views;
  }

  #put(index: number, value: Numbers[number]): void {
    const { bit } = this.settings;
    const number = bit === undefined ? Number(value) : Number((BigInt(value) >> BigInt(bit)) & 1n);
    this.values[index] = this.#scale ? number * this.#scale[index] : number;
  }

  #readWhole(message: Message, array: Numbers, { path }: Leaf): string | undefined {
    const layout = this.kind === 'multiArray' ? (message.layout as MultiArrayLayout) : undefined;
    const from = layout?.data_offset ?? 0;
    const size = array.length - from;
    if (!this.declaration && size > 0) {
      const { scale } = this.settings;
      if (Array.isArray(scale) && scale.length !== size) return `its ${size} values have ${scale.length} scales`;
      const shape = layout?.dim.map((each) => each.size) ?? [];
      this.#declare(shape.length > 0 && product(shape) === size ? shape : [size]);
    }
    if (!this.declaration) return `its ${path} is empty`;
    if (size !== this.values.length) return `its ${path} has ${size} values instead of ${this.values.length}`;
    for (let i = 0; i < size; i++) this.#put(i, array[from + i]);
    return undefined;
  }

  #readImage(message: Message): string | undefined {
    const found = describeImage(message);
    if (typeof found === 'string') return found;
    const shape = this.declaration?.shape ?? this.settings.shape ?? found.shape;
    const dtype = this.declaration?.dtype ?? found.dtype;
    if (`${shape}` !== `${found.shape}` || dtype !== found.dtype) {
      return `its image is ${found.dtype} [${found.shape}] instead of ${dtype} [${shape}]`;
    }
    if (!this.declaration) this.#declare(shape, dtype);
    readImage(message, this.values);
    return undefined;
  }

  /** The reverse of `read`. Joints go in the order of `values`, which the caller names in the message. */
  write(message: Message, values: Float64Array | Uint8Array, shape: number[]): void {
    if (this.kind === 'image') {
      writeImage(message, shape, values);
      return;
    }
    const scale = this.#scale;
    const unscaled = scale ? Float64Array.from(values, (value, i) => value / (scale[i] || 1)) : values;
    const views = this.#viewsOf(message);
    for (let at = 0, offset = 0; at < views.length; at++) {
      const leaf = this.leaves[at];
      const view = views[at];
      const count = leaf.count ?? values.length;
      const isFloat = view instanceof Float64Array || view instanceof Float32Array;
      if (isFloat) for (let i = 0; i < count; i++) view[leaf.from + i] = unscaled[offset + i];
      else putAt(message, leaf, unscaled, offset, count);
      offset += count;
    }
  }
}
