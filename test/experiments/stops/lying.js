/** Go1 from lying, through a walk, to lying. */
import { seededRandom } from '../../../dist/policies/random.js';
import { range } from '../harness.js';
import { startRun } from './driven-run.js';
import { ROBOTS } from './robots.js';

export const [STEPS, LEAST_METRES] = [200, 3];
const WITHOUT_SEQUENCES = [
  'sequences={start: [], end: []}',
  'limits.state.height.min=0',
  'task.terminateWhen=position[2] < 0',
];

const isLying = ({ height, up }) => height < 0.1 && up > 0.95;
/** Of the trunk, in m/s. */
const fastest = (poses, sign) =>
  Math.max(0, ...poses.slice(1).map(({ height }, i) => 50 * sign * (height - poses[i].height)));

/** One whole run, with its own pose, mass and friction. Without sequences, an e-stop ends the walk. */
export async function standWalkLie(seed, withSequences) {
  const random = seededRandom(seed);
  const set = [
    'simulator.resetNoise.position=0.2',
    `simulator.massScale=${0.9 + 0.3 * random()}`,
    `simulator.frictionScale=${0.7 + 0.5 * random()}`,
    ...(withSequences ? [] : WITHOUT_SEQUENCES),
  ];
  const driven = await startRun(ROBOTS.Go1, { file: 'lying.yaml', fast: true, seed, set });
  const { session } = driven.run;
  await driven.ask({ op: 'arm' });
  const poses = [];
  session.on('tick', ({ outcome }) => poses.push({ ...driven.pose(), walking: outcome.inEpisode === 1 }));
  while (driven.tick().input.step < STEPS && poses.length < 2 * STEPS);
  const sound = session.supervisor.machine.mode === 'running' && session.supervisor.record.input.step === STEPS;
  const [before, walk] = [[...poses], poses.filter(({ walking }) => walking)];
  if (!withSequences) {
    await driven.ask({ op: 'estop' });
    for (const _ of range(150)) driven.tick();
  }
  const { ok } = await driven.stop();

  const metres = sound ? Math.hypot(walk.at(-1).x - walk[0].x, walk.at(-1).y - walk[0].y) : 0;
  return {
    walked: isLying(poses[0]) && metres > LEAST_METRES,
    lay: (ok || !withSequences) && isLying(poses.at(-1)) && driven.command.stop === 'damp',
    rise: fastest(before, 1),
    drop: fastest(poses.slice(before.length), -1),
  };
}
