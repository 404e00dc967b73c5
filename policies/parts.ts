import { z } from 'zod';

interface Part {
  schema: z.ZodObject;
}

export function typeOf({ schema }: Part): string {
  return (schema.shape.type as z.ZodLiteral<string>).value;
}

/** The settings of any one of `parts`, told apart by `type`. */
export function oneOf(parts: readonly Part[]): z.ZodType<{ type: string }> {
  const [first, ...rest] = parts.map(({ schema }) => schema);
  return z.discriminatedUnion('type', [first, ...rest], {
    error: ({ code }) => (code === 'invalid_union' ? `expected one of ${parts.map(typeOf).join(', ')}` : undefined),
  }) as unknown as z.ZodType<{ type: string }>;
}

/** The part that settings which passed `oneOf(parts)` belong to. */
export function partFor<Definition extends Part>(parts: readonly Definition[], { type }: { type: string }): Definition {
  return parts.find((part) => typeOf(part) === type) as Definition;
}
