import { round } from '../experiments/harness.js';
import { percentile } from './fixture.js';
import { liveGo1 } from './live-go1.js';

export default async function predictive({ small, set }) {
  const episodes = small ? 1 : 6;
  const { summary, log } = await (await liveGo1(['--episodes', episodes, ...set])).finish();
  const decided = log.ticks.filter(({ input, outcome }) => outcome.inEpisode && !input.end);
  const ms = decided.map(({ decision, outcome }) => (decision?.computeUs ?? outcome.latencyUs) / 1000);
  const [p50, p99] = [0.5, 0.99].map((share) => round(percentile(ms, share)));
  const metres = summary.episodes.map((episode) => round(episode.return));
  return {
    title: 'Go1 in real time, with the predictive shield',
    method: `The Go1 example as shipped, at 50 Hz against \`belay sim\` over TCP, for ${episodes} episodes of 500 ticks.`,
    tables: [
      {
        caption: 'A whole decision',
        columns: ['p50, ms', 'p99, ms', 'Missed deadlines', 'Overridden ticks', 'Ended'],
        rows: [[p50, p99, summary.deadlineMisses, summary.overrides.predictive, summary.reason]],
      },
    ],
    checks: [
      { claim: 'p99 under half the 20 ms period', measured: `${p99} ms`, holds: p99 < 10 },
      {
        claim: 'Each episode walks 9 to 11 m',
        measured: metres.join(', '),
        holds: summary.ok && metres.every((each) => each > 9 && each < 11),
      },
    ],
  };
}
