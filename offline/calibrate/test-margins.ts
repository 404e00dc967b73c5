/**
 * The test that a calibration's promises rest on: "Learn then Test" (Angelopoulos et al.), on fresh seeds each time.
 * Attempt k may pass margins that break a promise with probability 5% / (k (k + 1)), which sums to 5% over any number.
 */
import type { TrialEpisode } from '../episode-tally.js';
import { differences, meanInterval } from '../gate/intervals.js';
import { trialsFor } from './binomial.js';
import { type Calibration, earnings, type Margins, withLessExploration, withMoreReserve } from './margins.js';
import { LEVEL } from './options.js';
import type { Runner } from './runner.js';

const FEWEST_PAIRS = 200;
/**
 * Before exploration is given up, the pairs are doubled for up to so many looks. Any bolder margin gets one look: rare
 * falls make Student's bound too low, so one that passes only narrowly is better halved.
 */
const LOOKS = 3;

/** Episodes without exploration, as an audit runs them, and with it. */
type Pairs = [plain: TrialEpisode[], explored: TrialEpisode[]];

class Attempt {
  readonly #pairs: Pairs = [[], []];
  readonly #error: number;

  constructor(
    private readonly runner: Runner,
    private readonly margins: Margins,
    private readonly round: number,
  ) {
    this.#error = (1 - LEVEL) / (round * (round + 1));
  }

  /** The episodes that are over budget, of as many as show that at most `rate` are. It stops at the first. */
  async overBudget(rate: number): Promise<TrialEpisode[]> {
    await this.#extend(trialsFor(rate, 1 - this.#error), 'the budgets', true);
    return this.#pairs.flat().filter((each) => each.overBudget);
  }

  async lossIsWithin(eta: number): Promise<boolean> {
    const first = Math.max(FEWEST_PAIRS, this.#pairs[0].length);
    const looks = this.margins.conservative?.maxDepartures === 1 ? LOOKS : 1;
    for (let look = 0; look < looks; look++) {
      await this.#extend(first * 2 ** look, 'eta', false);
      const [plain, explored] = this.#pairs.map((each) => earnings(this.margins, each));
      const { estimate, high } = meanInterval(differences(plain, explored), 1 - this.#error / LOOKS);
      if (high <= eta || estimate > eta) return high <= eta;
    }
    return false;
  }

  async #extend(count: number, subject: string, untilOverBudget: boolean): Promise<void> {
    const { runner, margins, round } = this;
    // Exploration is the likelier to overdraw, so it comes first.
    for (const explores of margins.explores ? [true, false] : [false]) {
      const done = this.#pairs[Number(explores)];
      if (done.length >= count) continue;
      const label = `Testing ${subject}, attempt ${round}${explores ? ', exploring' : ''}`;
      const batch = { round, label, episodes: count - done.length, firstEpisode: done.length, untilOverBudget };
      done.push(...(await runner.run({ ...margins, explores }, { purpose: 'test', ...batch })));
      if (untilOverBudget && done.at(-1)?.overBudget) return;
    }
  }
}

/** Makes the margins more cautious until all promises pass in one attempt, or can be helped no further. */
export async function testMargins(runner: Runner, start: Margins, rate: number): Promise<Omit<Calibration, 'rows'>> {
  const outcomes: Calibration['outcomes'] = {};
  const findings: string[] = [];
  let margins = start;
  for (let round = 1; ; round++) {
    const attempt = new Attempt(runner, margins, round);
    if (margins.cost && outcomes.cost !== 'notKept') {
      const over = await attempt.overBudget(rate);
      const next = withMoreReserve(margins, runner.costs, over);
      if (next) {
        margins = next;
        continue;
      }
      outcomes.cost = over.length > 0 ? 'notKept' : 'kept';
      for (const { name } of runner.costs.filter((_, i) => over.some(({ overdrawn }) => overdrawn[i])))
        findings.push(
          `Budget "${name}" cannot be kept: it is exceeded even if the policy never acts. Give a safer backup, or raise it.`,
        );
    }
    if (!margins.explores || !margins.conservative) break;
    const within = await attempt.lossIsWithin(margins.conservative.eta);
    outcomes.conservative = within ? 'kept' : 'notKept';
    if (within) break;
    margins = withLessExploration(margins);
    if (margins.explores) continue;
    findings.push(
      'Exploration is switched off: even one departure was not shown to lose at most eta. Raise eta, or explore more gently.',
    );
    break;
  }
  return { margins, outcomes, findings };
}
