#!/usr/bin/env node
import { loadPrecompiled } from './precompiled.js';

if (process.argv[2] === 'run') loadPrecompiled('run-main.cjs');
else void import('./all-commands.js');
