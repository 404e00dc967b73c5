export interface Blame {
  file?: string;
  line?: number;
  /** A dotted path such as `adapter.endpoint`. With no `file`, it is a field of the launch file. */
  field?: string;
  fix?: string;
}

/** Something that the user wrote is wrong. The command line prints it without a stack and exits 2. */
export class InputError extends Error {
  override readonly name = 'InputError';

  /** By name, because a plug-in's copy of this class is not the command line's. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    // biome-ignore lint/complexity/noThisInStatic: a subclass inherits this method and must keep the ordinary test.
    if (this !== InputError) return Function.prototype[Symbol.hasInstance].call(this, value);
    return value instanceof Error && value.name === 'InputError';
  }

  constructor(
    readonly problem: string,
    readonly blame: Blame = {},
  ) {
    const { file, line, field, fix } = blame;
    const place = file !== undefined && line !== undefined ? `${file}:${line}` : file;
    super([place, field, fix ? `${problem}. ${fix}` : problem].filter(Boolean).join(': '));
  }
}

/** The input was fine but the world did not play along. The command line prints it without a stack and exits 1. */
export class RunError extends Error {
  override readonly name = 'RunError';
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** A setting that looks wrong, as plain data. A run warns of it, and `belay check` fails. */
export interface Doubt {
  field: string;
  problem: string;
  fix: string;
}
