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

/** A session, or ONNX Runtime's reason for refusing one. */
async function open(path: string, providers: string[], threads: number): Promise<NativeSession | string> {
  const session = new (loadRuntime().InferenceSession)();
  try {
    await session.loadModel(path, {
      ...QUIET,
      executionProviders: providers,
      intraOpNumThreads: threads,
      interOpNumThreads: 1,
    });
    return session;
  } catch (error) {
    return messageOf(error).trim();
  }
}

const passedOver = new Set<string>();

/** A sentence on each provider that this thread's models have had to do without, since the last call. */
export function providerWarnings(): string[] {
  const warnings = [...passedOver];
  passedOver.clear();
  return warnings;
}

/** ONNX Runtime refuses a whole list for one provider that it lacks, so they are then tried one by one. */
async function openWithFallback(path: string, options: InferenceOptions | undefined): Promise<NativeSession> {
  const { providers = ['cpu'], threads = 1 } = options ?? {};
  const whole = await open(path, providers, threads);
  if (typeof whole !== 'string') return whole;
  const refusals = new Map<string, string>();
  for (const provider of new Set([...providers, 'cpu'])) {
    const session = providers.join() === provider ? whole : await open(path, [provider], threads);
    if (typeof session === 'string') {
      refusals.set(provider, session);
      continue;
    }
    const reasons = [...refusals].map(([name, reason]) => `"${name}" is not available (${reason})`);
    if (providers.includes(provider)) {
      for (const reason of reasons) passedOver.add(`the inference provider ${reason}, so "${provider}" is used`);
      return session;
    }
    session.dispose();
    const fix = 'Install what it needs, or add cpu to the list';
    throw new InputError(reasons.join('; '), { field: 'inference.providers', fix });
  }
  throw modelError(path, refusals.get('cpu') as string);
}

function modelError(file: string, reason: string): InputError {
  const tooNew = (what: string, fix: string) =>
    new InputError(`is too new for Belay's ONNX Runtime: ${what}`, { file, fix });
  const ir = /Unsupported model IR version: (\d+), max supported IR version: (\d+)/.exec(reason);
  if (ir) {
    const fix = `In Python: m = onnx.load(FILE); m.ir_version = ${ir[2]}; onnx.save(m, FILE). Or export it with an older onnx`;
    return tooNew(`its IR version is ${ir[1]}, and ${ir[2]} is the newest that loads`, fix);
  }
  const opset = /Opset (\d+) is under development.*domain (\S+) is till opset (\d+)/s.exec(reason);
  if (opset) {
    const [, found, domain, newest] = opset;
    const fix = `Export it again with opset ${newest} or lower, as by opset_version in torch.onnx.export`;
    return tooNew(`it uses opset ${found} of ${domain}, and ${newest} is the newest that loads`, fix);
  }
  const fix = 'Check that the file is a whole ONNX model and that any external weights lie beside it';
  return new InputError(`ONNX Runtime cannot load it (${reason})`, { file, fix });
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
      return new Model(path, await openWithFallback(path, options));
    } finally {
      endNativeCall();
    }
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
