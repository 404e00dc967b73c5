import { readdirSync } from 'node:fs';
import { basename } from 'node:path';
import { Command } from 'commander';
import { expect, test } from 'vitest';

const names = readdirSync(new URL('../../launch/commands/', import.meta.url)).map((file) => basename(file, '.ts'));

/** The phrases that help lists for a command, its arguments, its flags and its verbs. */
const phrasesOf = (command) => [
  command.summary() || command.description(),
  ...[...command.registeredArguments, ...command.options].map(({ description }) => description),
  ...command.commands.flatMap(phrasesOf),
];

test.each(names)('the help of %s begins no phrase with a capital, unless it is a name', async (name) => {
  const command = new Command(name);
  (await import(`../../launch/commands/${name}.ts`)).define(command);
  expect(command.description()).not.toBe('');
  expect(phrasesOf(command).filter((phrase) => /^(?!Unitree)[A-Z][a-z ]/.test(phrase))).toEqual([]);
});
