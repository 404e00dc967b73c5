import { type Random, seededRandom } from '../random.js';

/** No step has this number, so these draws and a step's own are unrelated. */
const STREAM = -3;

/**
 * Cuts an episode into runs of `holdSteps` steps, whose steps all get the same random draws. So they all explore or none
 * does, and an explorer repeats its noise or its choice. The cuts fall elsewhere in each episode. Nothing is remembered,
 * so a missed tick or a swap changes no run.
 */
export function runAt(
  holdSteps: number,
  seed: number,
  episode: number,
  step: number,
): { first: boolean; random: Random } {
  const place = step + Math.floor(holdSteps * seededRandom(seed, episode, STREAM)());
  return {
    first: step === 0 || place % holdSteps === 0,
    random: seededRandom(seed, episode, STREAM, Math.floor(place / holdSteps)),
  };
}
