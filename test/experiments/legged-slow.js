import { counted, fewFalls, seldom } from './falls/counts.js';
import { CONDITIONS, openCondition } from './falls/trials.js';
import { ROBOTS } from './stops/robots.js';

/** The only one in which no robot's sound policy fell by itself. */
const CONDITION = '10 ms, shield told 0';
/** Most go to the robot whose predictions do not fit into a period. */
const RUINED = { Go1: 102, 'G1, Isaac Lab': 102, 'G1, Playground': 400 };
const SOUND = 4;

export default async function leggedSlow() {
  const checks = [];
  for (const [name, robot] of Object.entries(ROBOTS)) {
    console.error(`Trying ${name}`);
    const trials = await openCondition(robot, CONDITIONS[CONDITION]);
    const slow = { shielded: true, ticksInTime: Math.ceil(trials.policyHorizon / 2) };
    const ruined = await trials.run({ ...slow, seed: 30, episodes: RUINED[name], ruined: true });
    const sound = await trials.run({ ...slow, seed: 50, episodes: SOUND });
    await trials.close();
    const { measured, holds } = seldom(sound);
    checks.push(
      { claim: `${name}: at most 1% of ruined episodes fall`, ...fewFalls(ruined) },
      {
        claim: `${name}: the sound policy is overridden on at most 5% of ticks`,
        measured: `${measured}; ${counted(sound)} fell`,
        holds,
      },
    );
  }
  return {
    title: 'Legged robots: falls on a slow computer',
    method: `As in [the trials with unlimited time](legged-falls.md), but in each period the shield can predict only half of \`policyHorizon\`, so that a prediction takes two. The ground is level, with 10 ms of delay that the shield is not told of. It runs in lockstep, with the limit counted in predicted ticks. Intervals are 95%.`,
    checks,
    tables: [],
  };
}
