import { afterAll } from 'vitest';
import { cleanUp } from './support.js';

afterAll(cleanUp);
