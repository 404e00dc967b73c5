import type { Explorer, ExplorerTurn } from '../../policies/exploration/types.js';
import type { Proposal } from '../../policies/types.js';
import type { Parts } from '../../runtime/plugins.js';
import { SOURCES } from '../../runtime/tick.js';
import type { Shield } from '../../shields/types.js';
import { distance, type LoggedDecision } from './compare.js';

const EXPLORER = SOURCES.indexOf('explorer');
const TOO_LATE = () => Infinity;

/**
 * In real time the clock is one of a decision's inputs: a planner stops early, and a shield gives up. The log holds no
 * readings of it, only their effects, so a replay lets time run out where the logged decision shows that it did.
 */
export class RecordedClock {
  /** Whether time ran out in the last decision. */
  ranOut = false;
  #lateShields: string[] = [];
  #cutShortAt = 0;
  #looks = 0;
  #explored: Float64Array | undefined;

  constructor(private readonly tolerance: number) {}

  /** Before each decision. `sameDeployment` says that the explorer is the logged one, which alone excuses it. */
  expect(logged: LoggedDecision | undefined, shields: string[], sameDeployment: boolean): void {
    this.#cutShortAt = logged?.cutShortAt || 0;
    this.#looks = 0;
    this.ranOut = this.#cutShortAt > 0;
    this.#lateShields = shields.filter((_, i) => logged?.reasons[i].startsWith('out of time'));
    this.#explored = sameDeployment && logged?.proposer === EXPLORER ? logged.proposedAction : undefined;
  }

  /** The same shields and explorers, but reading this clock. */
  govern({ shields, explorers }: Pick<Parts, 'shields' | 'explorers'>): Pick<Parts, 'shields' | 'explorers'> {
    return {
      shields: shields.map((definition) => ({
        ...definition,
        create: async (config, context) => this.#shield(definition.name, await definition.create(config, context)),
      })),
      explorers: explorers.map((definition) => ({
        ...definition,
        create: async (config, context) => this.#explorer(await definition.create(config, context)),
      })),
    };
  }

  #shield(name: string, shield: Shield): Shield {
    const judge = shield.judge.bind(shield);
    const [begin, betweenTicks] = [shield.begin?.bind(shield), shield.betweenTicks?.bind(shield)];
    // How far that work got is in the next decision's record, so it waits for that one.
    shield.betweenTicks = undefined;
    shield.begin = (situation) => {
      betweenTicks?.(() => this.#cutShortAt > 0 && ++this.#looks >= this.#cutShortAt);
      begin?.(situation);
    };
    shield.judge = (candidate, situation) => {
      if (!this.#lateShields.includes(name)) return judge(candidate, situation);
      this.ranOut = true;
      return judge(candidate, { ...situation, elapsedMs: TOO_LATE });
    };
    return shield;
  }

  #explorer(explorer: Explorer): Explorer {
    const propose = explorer.propose.bind(explorer);
    explorer.propose = (turn) => (this.#explored ? this.#asLogged(propose, turn, this.#explored) : propose(turn));
    return explorer;
  }

  /** Tries each look at the clock as the one that was too late. If none explains the log, time does not run out. */
  #asLogged(propose: Explorer['propose'], turn: ExplorerTurn, logged: Float64Array): Proposal {
    const draws: number[] = [];
    let looks = 0;
    const attempt = (looksInTime: number) => {
      let drawn = 0;
      looks = 0;
      const random = () => {
        if (drawn === draws.length) draws.push(turn.random());
        return draws[drawn++];
      };
      return propose({ ...turn, random, elapsedMs: () => (looks++ < looksInTime ? 0 : Infinity) });
    };
    const fits = ({ action }: Proposal) => distance(action, logged) <= this.tolerance;
    const unhurried = attempt(Infinity);
    const allLooks = looks;
    if (allLooks === 0 || fits(unhurried)) return unhurried;
    for (let looksInTime = 0; looksInTime < allLooks; looksInTime++) {
      const hurried = attempt(looksInTime);
      if (!fits(hurried)) continue;
      this.ranOut = true;
      return hurried;
    }
    return attempt(Infinity);
  }
}
