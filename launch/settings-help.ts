import type { z } from 'zod';

/** The part of a command's help that lists what its `--set` takes. */
export function settingsHelp({ shape }: z.ZodObject<Record<string, z.ZodType>>): string {
  const lines = Object.entries(shape).map(([key, schema]) => {
    const preset = schema.parse(undefined);
    const scalar = preset !== undefined && typeof preset !== 'object';
    return `  ${key.padEnd(20)}${schema.description}${scalar ? ` (default: ${preset})` : ''}`;
  });
  return `\nSettings:\n${lines.join('\n')}`;
}
