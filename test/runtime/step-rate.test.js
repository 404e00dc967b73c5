import { expect, it } from 'vitest';
import { seededRandom } from '../../policies/random.js';
import { StepRate } from '../../runtime/step-rate.js';
import { bench } from './bench.js';

/** The warnings of 1,000 steps at a rateHz of 50. `oursMs` and `robotMs` give the length of a step on each clock. */
function warnings({ clock = 'realtime', simulated = false, oursMs = () => 20, robotMs = oursMs, episodeSteps = 1000 }) {
  const rate = new StepRate({ simulated }, { clock, periodMs: 20 });
  const outcome = { inEpisode: 1, timeMs: 0, robotTimeS: 0 };
  return Array.from({ length: 1000 }).flatMap((_, i) => {
    const step = i % episodeSteps;
    outcome.timeMs += step ? oursMs(i) : 900;
    outcome.robotTimeS += robotMs(i) / 1000;
    const warning = rate.add({
      input: { episode: Math.floor(i / episodeSteps), step, restart: Number(!step) },
      outcome,
    });
    return warning ? Number(/makes ([\d.]+) steps/.exec(warning)[1]) : [];
  });
}

const random = seededRandom(1);
const always = (ms) => () => ms;

it.each([
  [
    'a robot on time, with jitter and a lost frame now and then',
    { oursMs: (i) => (i % 60 ? 15 : 35) + 10 * random() },
    [],
  ],
  ['the resets between short episodes', { episodeSteps: 5 }, []],
  ['a slow robot on the frame clock', { clock: 'frame', oursMs: always(25) }, [40]],
  ['a slow robot in short episodes', { oursMs: always(25), episodeSteps: 5 }, [40]],
  ['a real robot whose clock only counts its frames', { oursMs: always(25), robotMs: always(20) }, [40]],
  ['a simulator in slow motion', { simulated: true, oursMs: always(80), robotMs: always(20) }, []],
  ['a simulator with no clock', { simulated: true, oursMs: always(40), robotMs: always(Number.NaN) }, [25]],
  ['lockstep with steps that are too long', { clock: 'lockstep', simulated: true, robotMs: always(50) }, [20]],
  ['lockstep with steps that are too short', { clock: 'lockstep', simulated: true, robotMs: always(10) }, [100]],
  [
    'lockstep with no clock',
    { clock: 'lockstep', simulated: true, oursMs: always(1), robotMs: always(Number.NaN) },
    [],
  ],
  ['a robot that slows down late in a run, twice', { oursMs: (i) => (i <= 450 ? 20 : i <= 690 ? 25 : 40) }, [40, 25]],
])('reports the right rates for %s', (_, options, expected) => expect(warnings(options)).toEqual(expected));

it('a run warns of a robot that misses every fourth tick', async () => {
  const run = await bench();
  run.arm();
  for (let tick = 0; tick < 80; tick++) {
    if (tick % 4 < 3) run.deliver([]);
    run.session.tick(1000 * (tick + 1e3));
  }
  expect(run.events.flatMap(({ message }) => message ?? [])).toEqual([
    expect.stringMatching(/makes 0.75\d? steps.*slower/),
  ]);
});
