/** The build's last step: makes the bytecode that `precompiled.ts` loads. */
import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { setFlagsFromString } from 'node:v8';
import { bytecodeFile, compile, PRECOMPILED } from './precompiled.js';

for (const name of readdirSync(PRECOMPILED).filter((each) => each.endsWith('.cjs'))) {
  rmSync(bytecodeFile(name), { force: true });
  // No function is left to be compiled later. The flag is put back because bytecode is stamped with the flags.
  setFlagsFromString('--no-lazy');
  const script = compile(name);
  setFlagsFromString('--lazy');
  writeFileSync(bytecodeFile(name), script.createCachedData());
}
