import { statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { isMainThread } from 'node:worker_threads';
import { InputError, messageOf } from '../input/errors.js';
import type { InferenceOptions } from './inference.js';
import { beginNativeCall, endNativeCall } from './native-calls.js';

const ELEMENT_TYPES = {
  1: ['float32', Float32Array],
  2: ['uint8', Uint8Array],
  3: ['int8', Int8Array],
  6: ['int32', Int32Array],
  7: ['int64', BigInt64Array],
  9: ['bool', Uint8Array],
  10: ['float16', Uint16Array],
  11: ['float64', Float64Array],
} as const;

type ElementType = (typeof ELEMENT_TYPES)[keyof typeof ELEMENT_TYPES];
export type TensorData = InstanceType<ElementType[1]>;

export interface Port {
  name: string;
  type: ElementType[0];
  /** A string is a symbolic dimension. */
  shape: (number | string)[];
}

export interface Tensor {
  readonly type: string;
  readonly data: TensorData;
  readonly dims: readonly number[];
}

interface NativePort {
  name: string;
  type: number;
  shape: number[];
  symbolicDimensions: string[];
}

interface NativeSession {
  loadModel(path: string, options: object): Promise<void>;
  run(feeds: Record<string, Tensor>, fetches: Record<string, Tensor | null>, options: object): Record<string, Tensor>;
  dispose(): void;
  inputMetadata: NativePort[];
  outputMetadata: NativePort[];
}

const require = createRequire(import.meta.url);
// Failures arrive as exceptions; ONNX Runtime's own copy on stderr would only repeat them.
const QUIET = { logSeverityLevel: 4 };

const LOG_WARNINGS = 2;

interface Binding {
  InferenceSession: new () => NativeSession;
  initOrtOnce(logLevel: number, tensor: typeof NewTensor, isMainThread: boolean): void;
}
let binding: Binding | undefined;

/** What the binding makes of an output that it was given no room for. */
class NewTensor implements Tensor {
  readonly location = 'cpu';

  constructor(
    readonly type: string,
    readonly data: TensorData,
    readonly dims: readonly number[],
  ) {}
}

/**
 * onnxruntime-node's public `run` is this binding behind a `setImmediate`. Calling it directly keeps a tick
 * synchronous, which a shield that runs a policy twenty times needs, and saves each thread the loading of the rest.
 * The package's version is pinned for that reason.
 */
function loadRuntime(): Binding {
  if (binding) return binding;
  const { platform, arch } = process;
  const loaded: Binding = require(`onnxruntime-node/bin/napi-v6/${platform}/${arch}/onnxruntime_binding.node`);
  loaded.initOrtOnce(LOG_WARNINGS, NewTensor, isMainThread);
  binding = loaded;
  return binding;
}

/** The process sets ONNX Runtime up once, which is slow. A thread that is idle can do it for one that is not. */
export function prepareRuntime(): void {
  try {
    loadRuntime();
  } catch {
    // The thread that loads a model meets the same failure, and reports it.
  }
}

function describe(path: string, { name, type, shape, symbolicDimensions }: NativePort): Port {
  const element = ELEMENT_TYPES[type as keyof typeof ELEMENT_TYPES];
  if (!element) {
    throw new InputError(`port "${name}" is not a numeric tensor`, { file: path, fix: 'Export it as float32' });
  }
  return { name, type: element[0], shape: shape.map((size, i) => (size < 0 ? symbolicDimensions[i] || '?' : size)) };
}

/** One ONNX graph, run synchronously on the calling thread. */
export class Model {
  readonly inputs: Port[];
  readonly outputs: Port[];
  readonly #session: NativeSession;

  private constructor(
    readonly path: string,
    session: NativeSession,
  ) {
    this.#session = session;
    this.inputs = session.inputMetadata.map((port) => describe(path, port));
    this.outputs = session.outputMetadata.map((port) => describe(path, port));
  }

  /** Loads by path, so that external weights beside the file are found. */
  static async load(path: string, options?: InferenceOptions): Promise<Model> {
    if (!statSync(path, { throwIfNoEntry: false })?.isFile()) {
      throw new InputError('no such file', { file: path, fix: 'Give the path of an ONNX model' });
    }
    beginNativeCall();
    try {
      return new Model(path, await Model.#open(path, options));
    } finally {
      endNativeCall();
    }
  }

  static async #open(path: string, options: InferenceOptions | undefined): Promise<NativeSession> {
    const session = new (loadRuntime().InferenceSession)();
    try {
      await session.loadModel(path, {
        ...QUIET,
        executionProviders: options?.providers ?? ['cpu'],
        intraOpNumThreads: options?.threads ?? 1,
        interOpNumThreads: 1,
      });
    } catch (error) {
      throw new InputError(`ONNX Runtime cannot load it (${messageOf(error).trim()})`, {
        file: path,
        fix: 'Check that the file is a whole ONNX model and that any external weights lie beside it',
      });
    }
    return session;
  }

  /** A zeroed tensor for a port. Symbolic dimensions are 1 unless `dims` says otherwise. */
  static tensor(port: Port, dims = port.shape.map((size) => (typeof size === 'number' ? size : 1))): Tensor {
    const [, Data] = Object.values(ELEMENT_TYPES).find(([type]) => type === port.type) as ElementType;
    return {
      type: port.type,
      data: new Data(dims.reduce((product, size) => product * size, 1)),
      dims,
      location: 'cpu',
    } as Tensor;
  }

  /** `fetches` names the outputs wanted; a tensor there is filled in place, and null has a new one made. */
  run(feeds: Record<string, Tensor>, fetches: Record<string, Tensor | null>): Record<string, Tensor> {
    beginNativeCall();
    try {
      return this.#session.run(feeds, fetches, QUIET);
    } finally {
      endNativeCall();
    }
  }

  close(): void {
    beginNativeCall();
    try {
      this.#session.dispose();
    } finally {
      endNativeCall();
    }
  }
}
