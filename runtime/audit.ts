/**
 * Tests whether exploring really loses more than eta. In each block of five episodes one, drawn at random, does not
 * explore. If an exploring episode's return plus eta is as likely to be high as that one's return, the share of the
 * control in a softmax over the block has a mean of at most a fifth. Five times that share is then an e-value, the
 * product over blocks a supermartingale, and by Ville's inequality it ever reaches 20 with probability at most 5%.
 */
import { seededRandom } from '../policies/random.js';
import type { Memory } from '../shields/memory.js';

const BLOCK = 5;
const ALARM = 20;
/** The softmax's inverse temperatures, times eta. The best depends on the noise, so their products are averaged. */
const RATES = Array.from({ length: 9 }, (_, i) => 2 ** (1 - i));
/** No step has this number, so these draws and the controller's are unrelated. */
const STREAM = -2;
/** A rollback or a second swap may bring an earlier deployment back, and its audit with it. */
const DEPLOYMENTS = 4;

const [DEPLOYMENT, UNITS, CONTROL, STOPPED, LOSS, STEPS, REWARD, RETURNS] = [0, 1, 2, 3, 4, 5, 6, 7];
const LOG_PRODUCTS = RETURNS + BLOCK;
const SIZE = LOG_PRODUCTS + RATES.length;

export interface AuditSettings {
  eta: number;
  /** If set, windows of so many steps stand for episodes. */
  windowSteps?: number;
  seed: number;
}

export interface AuditStatus {
  /** Episodes or windows without exploration that have been compared. */
  controls: number;
  /** The mean return of those, less that of the others in their blocks. Absent before the first. */
  loss?: number;
  /** True once it has stopped exploration. */
  stopped: boolean;
}

export class Audit {
  readonly #settings: AuditSettings;
  /** A row for each deployment, the present one first. */
  readonly #state: Float64Array;
  /** Whether this episode is not the deployment's own work from start to end. */
  #mixed = false;

  constructor(settings: AuditSettings, memory: Memory) {
    this.#settings = settings;
    this.#state = memory.block('audit', SIZE * DEPLOYMENTS);
  }

  /** Whether the explorer gets no turn now. The first block has no control, so that a short run explores throughout. */
  get explorerOff(): boolean {
    const state = this.#state;
    return state[STOPPED] === 1 || (state[UNITS] >= BLOCK && state[UNITS] % BLOCK === state[CONTROL]);
  }

  get status(): AuditStatus {
    const state = this.#state;
    const controls = Math.max(0, Math.floor(state[UNITS] / BLOCK) - 1);
    return { controls, loss: controls > 0 ? state[LOSS] / controls : undefined, stopped: state[STOPPED] === 1 };
  }

  /** Why exploration has been stopped, for the operator. */
  get finding(): string {
    const { eta, windowSteps } = this.#settings;
    const { controls, loss = 0 } = this.status;
    const units = windowSteps ? 'windows' : 'episodes';
    return (
      `exploration has stopped: ${controls} ${units} without it earned ${Number(loss.toPrecision(3))} more on average ` +
      `than those with it, and eta is ${eta}. Run belay calibrate, or lower shields.conservative.maxDepartures`
    );
  }

  /** Takes up the audit of the deployment with this hash. */
  deploy(hash: string, midEpisode: boolean): void {
    const state = this.#state;
    const id = 1 + Number.parseInt(hash.slice(0, 12), 16);
    if (state[DEPLOYMENT] === id) return;
    let at = 0;
    while (at < state.length - SIZE && state[at + DEPLOYMENT] !== id) at += SIZE;
    const row = state[at + DEPLOYMENT] === id ? state.slice(at, at + SIZE) : new Float64Array(SIZE);
    state.copyWithin(SIZE, 0, at).set(row);
    state[DEPLOYMENT] = id;
    this.#mixed = midEpisode && !this.#settings.windowSteps;
  }

  /** A person took a step, so this episode or window does not count. */
  intervene(): void {
    this.#mixed = true;
  }

  /** With a step's reward. True if that has stopped exploration. */
  step(reward: number): boolean {
    const state = this.#state;
    if (!this.#settings.windowSteps) return false;
    state[REWARD] += reward;
    if (++state[STEPS] < this.#settings.windowSteps) return false;
    const earned = state[REWARD];
    state[STEPS] = state[REWARD] = 0;
    return this.#add(earned);
  }

  /** With the return of an episode that ran to its end. True if that has stopped exploration. */
  episode(earned: number): boolean {
    return !this.#settings.windowSteps && this.#add(earned);
  }

  #add(earned: number): boolean {
    const state = this.#state;
    const mixed = this.#mixed;
    this.#mixed = false;
    if (mixed || state[STOPPED] || !Number.isFinite(earned)) return false;
    state[RETURNS + (state[UNITS]++ % BLOCK)] = earned;
    if (state[UNITS] % BLOCK > 0) return false;
    if (state[UNITS] > BLOCK) this.#test();
    state[CONTROL] = Math.floor(BLOCK * seededRandom(this.#settings.seed, state[UNITS], STREAM)());
    return state[STOPPED] === 1;
  }

  #test(): void {
    const state = this.#state;
    const { eta } = this.#settings;
    const returns = [...state.subarray(RETURNS, LOG_PRODUCTS)];
    const [control] = returns.splice(state[CONTROL], 1);
    for (const each of returns) state[LOSS] += (control - each) / returns.length;
    let mixture = 0;
    for (const [i, rate] of RATES.entries()) {
      const exponents = [0, ...returns.map((each) => (rate * (each + eta - control)) / eta)];
      const largest = Math.max(...exponents);
      const sum = exponents.reduce((total, each) => total + Math.exp(each - largest), 0);
      state[LOG_PRODUCTS + i] += Math.log(BLOCK / sum) - largest;
      mixture += Math.exp(state[LOG_PRODUCTS + i]) / RATES.length;
    }
    if (mixture >= ALARM) state[STOPPED] = 1;
  }
}
