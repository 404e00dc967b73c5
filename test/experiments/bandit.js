import { randomBeta } from 'd3-random';
import { seededRandom } from '../../dist/policies/random.js';
import { tableBundle } from '../../dist/policies/table-bundle.js';
import { argmax } from '../../dist/policies/turn.js';
import { mean, openTrial, range, round } from './harness.js';
import { seriesOf, withInterval } from './intervals.js';

const [ARMS, OFFLINE_PULLS, MEMBERS] = [10, 1000, 10];
const LEAST_BATCH = 20;
const GROWTH = 0.1;

/** What is known of each arm, and what not pulling the best has cost so far. */
class Record {
  pulls = new Float64Array(ARMS);
  wins = new Float64Array(ARMS);
  online = 0;
  regret = 0;
  regretAt = new Map();

  /** One seed gives every rule the same arms and the same offline data. */
  constructor(seed, marks) {
    this.random = seededRandom(seed);
    this.means = range(ARMS).map(this.random);
    this.best = Math.max(...this.means);
    this.marks = new Set(marks);
    for (let i = 0; i < OFFLINE_PULLS; i++) {
      const arm = Math.floor(this.random() * ARMS);
      this.pulls[arm]++;
      this.wins[arm] += Number(this.random() < this.means[arm]);
    }
  }

  add(arm, reward) {
    this.pulls[arm]++;
    this.wins[arm] += reward;
    this.regret += this.best - this.means[arm];
    if (this.marks.has(++this.online)) this.regretAt.set(this.online, this.regret);
  }
}

const pulling = (arm) => tableBundle({ probabilities: [range(ARMS).map((each) => Number(each === arm))] });
const PULLING = range(ARMS).map(pulling);

/** Frozen deployments of an ensemble, each member of which pulls the best arm of one draw from the posterior. */
async function posterior(record, seed, pulls) {
  const outcomes = [
    record.means.map((p) => [
      { probability: p, next: 0, reward: 1 },
      { probability: 1 - p, next: 0 },
    ]),
  ];
  const trial = await openTrial({
    simulator: { type: 'tabular', outcomes },
    exploration: { type: 'posterior', epsilon: 1 },
  });
  const beta = randomBeta.source(record.random);
  let arm;
  const onTick = ({ input, outcome }) => {
    if (!outcome.inEpisode) return;
    if (input.step > 0) record.add(arm, input.reward);
    [arm] = outcome.command;
  };
  let deployments = 0;
  for (; record.online < pulls; deployments++) {
    const draw = () => argmax(record.wins.map((wins, i) => beta(1 + wins, 1 + record.pulls[i] - wins)()));
    const members = range(MEMBERS).map(draw);
    const bundle = {
      ...PULLING[members[0]],
      members: MEMBERS,
      actor: ({ member }) => PULLING[members[member]].actor(),
    };
    const steps = Math.min(Math.max(LEAST_BATCH, Math.round(GROWTH * record.online)), pulls - record.online);
    await trial.run({ bundle, steps, seed: seed * 1000 + deployments, onTick });
  }
  await trial.close();
  return deployments;
}

/** UCB for `side` 1 and LCB for -1. They learn from every pull at once, which no frozen deployment can. */
function confidenceBound(record, side, pulls) {
  const bounds = new Float64Array(ARMS);
  while (record.online < pulls) {
    const log = 2 * Math.log(OFFLINE_PULLS + record.online);
    for (let i = 0; i < ARMS; i++)
      bounds[i] = record.wins[i] / record.pulls[i] + side * Math.sqrt(log / record.pulls[i]);
    const arm = argmax(bounds);
    record.add(arm, Number(record.random() < record.means[arm]));
  }
}

const RULES = {
  'Posterior sampling': posterior,
  UCB: (record, _, pulls) => confidenceBound(record, 1, pulls),
  LCB: (record, _, pulls) => confidenceBound(record, -1, pulls),
};

export default async function bandit({ small }) {
  const [seeds, pulls] = small ? [16, 4000] : [40, 100_000];
  const marks = [...new Set([1000, ...range(20).map((i) => ((i + 1) * pulls) / 20)])].sort((a, b) => a - b);
  const records = {};
  let deployments;
  for (const [name, rule] of Object.entries(RULES)) {
    records[name] = range(seeds).map((seed) => new Record(seed, marks));
    for (const [seed, record] of records[name].entries())
      deployments = (await rule(record, seed, pulls)) ?? deployments;
  }
  const regrets = (name, mark) => records[name].map(({ regretAt }) => regretAt.get(mark));
  const median = (values) => mean(values.toSorted((a, b) => a - b).slice(seeds / 2 - 1, seeds / 2 + 1));
  const beats = (other, mark) => {
    const [ours, theirs] = ['Posterior sampling', other].map((name) => mean(regrets(name, mark)));
    return {
      claim: `Posterior sampling has less mean regret than ${other} after ${mark} pulls`,
      measured: `${round(ours, 1)} against ${round(theirs, 1)}`,
      holds: ours < theirs,
    };
  };
  const names = Object.keys(RULES);
  return {
    title: 'Posterior sampling on a ten-arm bandit',
    method:
      'The bandit of "Bayesian Offline-to-Online Reinforcement Learning: A Realist Approach", appendix E: ten Bernoulli ' +
      `arms, ${OFFLINE_PULLS} uniformly random pulls as offline data, then ${pulls} online pulls, for ${seeds} seeds. ` +
      'The paper gives neither the prior nor the width of the bounds; here the means are uniform, and the width is ' +
      `sqrt(2 ln(all pulls) / the arm's pulls). The posterior explorer runs through the real loop in ${deployments} ` +
      `frozen deployments, each an ensemble of ${MEMBERS} draws from the posterior that lasts a tenth of the online ` +
      `pulls so far, and at least ${LEAST_BATCH}. UCB and LCB are computed directly and learn after every pull. Regret ` +
      'is the sum of the best mean minus the pulled mean, with 95% intervals. LCB has none on the seeds where it starts ' +
      'with the best arm, and never recovers on most others, so its median is low and its mean uncertain.',
    tables: [
      {
        caption: 'Cumulative regret',
        columns: ['Rule', 'After 1000 pulls', `After ${pulls}`, `Median after ${pulls}`, 'Worst seed'],
        rows: names.map((name) => {
          const last = regrets(name, pulls);
          return [
            name,
            withInterval(regrets(name, 1000)),
            withInterval(last),
            round(median(last), 1),
            round(Math.max(...last), 1),
          ];
        }),
      },
    ],
    plots: [
      {
        name: 'bandit',
        title: 'Cumulative regret',
        x: 'Online pulls',
        y: 'Regret',
        series: names.map((name) =>
          seriesOf(
            name,
            marks.map((mark) => [mark, regrets(name, mark)]),
          ),
        ),
      },
    ],
    checks: [beats('UCB', 1000), beats('UCB', pulls), beats('LCB', pulls)],
  };
}
