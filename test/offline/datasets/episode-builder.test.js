import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Confirmations } from '../../../offline/datasets/confirmations.js';
import { episodesOf } from '../../../offline/datasets/episode-builder.js';
import { maxPartSteps } from '../../../offline/datasets/rows.js';
import { MemoryRecorder } from '../../../runtime/recorder/memory-recorder.js';
import { SOURCES } from '../../../runtime/tick.js';
import { makeDeployment, makeHeader, SyntheticRun } from '../../runtime/recorder/synthetic-run.js';

function episodesAfter(play, deployment, header = makeHeader()) {
  const recorder = new MemoryRecorder(header);
  play(new SyntheticRun(recorder, header, deployment));
  return episodesOf(recorder.records);
}

/** Each does something at one step, and names the transitions, by their first step, that are thereby unknown. */
const before = (act) => (run, step, end) => {
  act(run);
  run.step(step, { end });
};
const altered = (change) => (run, step, end) => run.step(step, { end, change });
const INCIDENTS = {
  nothing: [before(() => {}), []],
  repeat: [before((run) => run.idle('repeat')), []],
  operator: [before((run) => run.event('operator')), []],
  pause: [before((run) => run.idle('safe')), [-1]],
  gap: [before((run) => run.event('gap')), [-1]],
  swap: [before((run) => run.deploy(makeDeployment({ name: 'next' }))), [-1]],
  restart: [altered(({ input }) => Object.assign(input, { restart: 1 })), [-1]],
  undecided: [altered(({ outcome }) => Object.assign(outcome, { decided: 0 })), [-1, 0]],
  skipped: [() => {}, [-1, 0]],
  nanObservation: [altered(({ decision }) => decision.observation.fill(Number.NaN, 2)), [-1, 0]],
  nanAction: [altered(({ decision }) => decision.action.fill(Number.NaN)), [0]],
  hugeReward: [altered(({ input }) => Object.assign(input, { reward: 1e300 })), [-1]],
};

test('a step gets the executed action, and the reward, cost and observation of the next tick', () => {
  const [episode] = episodesAfter((run) => run.play(3, 'terminated'));
  expect(episode).toMatchObject({ steps: 3, terminated: true, whole: true, firstStep: 0 });
  expect([...episode.observations.filter((_, i) => i % 3 === 1)]).toEqual([0, 1, 2, 3]);
  expect([...episode.actions]).toEqual([0.5, 0, 1.5, 0, 2.5, 0]);
  expect([...episode.rewards, ...episode.costs.wall]).toEqual([1, 2, 3, 0, 0, 1]);
  expect([...episode.recorded.logProbabilities]).toEqual([Number.NaN, -1, Number.NaN]);
});

test('exactly the transitions that really happened are kept, whatever comes between the steps', () => {
  const incident = fc.oneof(fc.constant('nothing'), fc.constantFrom(...Object.keys(INCIDENTS)));
  const plan = fc.tuple(fc.array(incident, { minLength: 1 }), fc.constantFrom('terminated', 'truncated', 'stopped'));
  const property = fc.property(fc.array(plan, { maxLength: 4 }), (plans) => {
    const expected = [];
    const episodes = episodesAfter((run) => {
      for (const [names, end] of plans) {
        const last = names.length - 1;
        const lost = names.flatMap((name, step) => INCIDENTS[name][1].map((offset) => step + offset));
        for (const [step, name] of names.entries()) INCIDENTS[name][0](run, step, step === last ? end : '');
        const kept = [...Array(last).keys()].filter((step) => !lost.includes(step));
        const whole = kept.length === last && end !== 'stopped';
        for (const step of kept) {
          const terminal = step === last - 1 && end === 'terminated';
          expected.push([run.episode, step, run.episode, step + 1, step + 0.5, step + 1, terminal, whole]);
        }
        run.episode++;
      }
    });
    const found = episodes.flatMap(({ steps, observations, actions, rewards, terminated, whole }) =>
      Array.from({ length: steps }, (_, t) => [
        ...observations.subarray(3 * t, 3 * t + 2),
        ...observations.subarray(3 * t + 3, 3 * t + 5),
        actions[2 * t],
        rewards[t],
        terminated && t === steps - 1,
        whole,
      ]),
    );
    expect(found).toEqual(expected);
  });
  fc.assert(property, { seed: 4, numRuns: 300 });
});

test('an endless episode comes in parts of bounded size that lose no transition', () => {
  const size = maxPartSteps(4002);
  const parts = episodesAfter((run) => run.play(size + 10), makeDeployment({ size: 4000 }));
  expect(parts.map(({ steps, firstStep, whole }) => [steps, firstStep, whole])).toEqual([
    [size, 0, false],
    [10, size, false],
  ]);
});

test('a step is kept if and only if the robot applied it or a repeat of it, however late that is reported', () => {
  // For each step, whether the robot applies its command, and then each repeat of it.
  const plan = fc.array(fc.array(fc.boolean(), { minLength: 1, maxLength: 3 }), { minLength: 1, maxLength: 30 });
  const property = fc.property(plan, fc.nat(4), (steps, lag) => {
    const episodes = episodesAfter((run) => {
      const inForce = [];
      const send = (step, applies, { end, source } = {}) => {
        const appliedTick = inForce[run.ticks - 1 - lag] ?? -1;
        inForce.push(applies ? run.ticks : inForce.at(-1));
        const idle = source && { inEpisode: 0, decided: 0, source: SOURCES.indexOf(source) };
        run.step(step, { end, change: ({ outcome }) => Object.assign(outcome, { appliedTick }, idle) });
      };
      for (const [step, sends] of steps.entries())
        for (const [i, applies] of sends.entries()) send(step, applies, { source: i > 0 && 'repeat' });
      send(steps.length, false, { end: 'terminated' });
      for (let i = 0; i < lag; i++) send(0, true, { source: 'safe' });
    });
    const applied = steps.flatMap((sends, step) => (sends.includes(true) ? step : []));
    expect(episodes.flatMap(({ rewards }) => Array.from(rewards, (reward) => reward - 1))).toEqual(applied);
    expect(episodes.some(({ whole }) => whole)).toBe(applied.length === steps.length);
  });
  fc.assert(property, { seed: 5, numRuns: 300 });
});

test('a robot that applies nothing does not make the reader hold its whole log', () => {
  const confirmations = new Confirmations();
  const tick = (number) => ({ input: { tick: number, end: 0 }, outcome: { inEpisode: 1, appliedTick: -1 } });
  const passed = Array.from({ length: 1000 }, (_, i) => confirmations.add({ type: 'tick', tick: tick(i) })).flat();
  expect([passed.length, passed.some(({ applied }) => applied)]).toEqual([900, false]);
});

test('an episode that release 1 resumed, and counted from step 0 again, is not whole', () => {
  const header = { ...makeHeader(), memory: { episode: [0, 1] } };
  header.world.robot.resettable = false;
  const episodes = episodesAfter((run) => [run.play(3), run.play(3)], undefined, header);
  expect(episodes.map(({ whole }) => whole)).toEqual([false, true]);
});
