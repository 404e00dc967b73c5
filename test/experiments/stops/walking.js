/** Stops a walking robot again and again, each time in a new episode and at another point of its gait. */
import { range } from '../harness.js';
import { startRun } from './driven-run.js';
import { setHung } from './hang.js';
import { POISONOUS_YAW, poisonablePolicy } from './robots.js';

/** The stops are spread over steps 50 to 99, which is longer than the period of any of the gaits. */
const [FIRST_STEP, SPREAD] = [50, 50];
export const WATCHED_TICKS = 150;

/** `begin` causes the stop, and `happened` says whether it did. Lockstep allows one miss only, so two need the clock. */
export const CAUSES = {
  Pause: { fast: true, begin: (driven) => driven.ask({ op: 'pause' }), happened: ({ mode }) => mode === 'paused' },
  'NaN policy': {
    fast: true,
    begin: (driven) => driven.steer(POISONOUS_YAW),
    happened: ({ reason }) => reason.includes('not finite'),
  },
  'Hung policy': {
    fast: false,
    begin: () => setHung(true),
    happened: ({ reason }) => reason.includes('missed its deadline'),
  },
  'Four missed deadlines': {
    fast: false,
    begin: () => setHung(true),
    hangsFor: 4,
    happened: ({ misses, reason }) => misses >= 4 || reason.includes('missed its deadline'),
  },
};

/** Whether the robot fell, and how far it went on. */
export async function watchStop(driven, cause) {
  const { begin, hangsFor, happened } = CAUSES[cause];
  const start = driven.pose();
  await begin(driven);
  let [misses, fell] = [0, false];
  for (let tick = 1; tick <= WATCHED_TICKS && !fell; tick++) {
    misses += driven.tick().outcome.missedDeadline;
    if (tick === hangsFor) setHung(false);
    if (tick === 5 && !happened({ ...driven.run.status(), misses })) {
      throw new Error(`${cause} did not take place: ${driven.run.status().reason}`);
    }
    fell = driven.hasFallen();
  }
  const end = driven.pose();
  return { fell, metres: Math.hypot(end.x - start.x, end.y - start.y) };
}

/** How many ticks pass before the robot has damping and no stiffness on every joint. */
export async function timeEstop(driven) {
  const damped = ({ gains }) => gains.kp.every((kp) => kp === 0) && gains.kd.every((kd) => kd > 0);
  if (damped(driven.command)) throw new Error('The robot was damped before the e-stop');
  await driven.ask({ op: 'estop' });
  let ticks = 0;
  for (; !damped(driven.command) && ticks < WATCHED_TICKS; ticks++) driven.tick();
  return ticks;
}

/** One run, in which each of `trials` gets the walking robot `count` times. Returns their results by the same names. */
export async function stopRepeatedly(robot, { set, ...options }, count, trials) {
  const driven = await startRun(robot, { ...options, set: [`policy.model=${poisonablePolicy(robot)}`, ...set] });
  const { run } = driven;
  const results = {};
  try {
    for (const [name, trial] of Object.entries(trials)) {
      results[name] = [];
      for (const i of range(count)) {
        await driven.ask({ op: 'arm' });
        const step = FIRST_STEP + Math.floor((SPREAD * i) / count);
        // The first ticks still belong to the last episode.
        for (let ticks = 0; driven.tick().input.step !== step || ticks < FIRST_STEP / 2; ticks++) {
          if (ticks > 4 * step) throw new Error(`${robot.example} does not walk: ${run.status().reason}`);
        }
        results[name].push(await trial(driven));
        setHung(false);
        driven.letControllerFinish();
        await driven.steer(0);
        if (run.session.task.open) await driven.ask({ op: 'mark', end: 'truncated' });
        await driven.ask({ op: 'clear' });
      }
    }
  } finally {
    setHung(false);
    await driven.stop();
  }
  return results;
}
