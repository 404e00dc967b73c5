/** The robot of the model-based test: a loaded servo, a wheel, and the link to them. It knows nothing of Belay's state. */
import { createFrame, layOutSignals } from '../../../../adapters/frame.js';

export const PERIOD_MS = 20;
/** The most that a command may change in one tick. */
export const STEP = 0.1;
/** A loaded joint sits this far under its target: more than a step, so that each needless re-reading shows. */
export const DROOP = 0.15;
const SCALARS = ['zone', 'tilt', 'trip', 'fell', 'cost', 'button', 'enable', 'stick'];

export class Robot {
  /** `ok`, `nan`, `frozen` (its clock stands still), `no frames`, or `down` in both directions. */
  link = 'ok';
  position = 0;
  drivesOn = true;
  /** The drives come on with the next command, which is then the first that the joint follows. */
  switchingOn = false;
  readings = { zone: 0, tilt: 0, trip: 0, fell: 0, cost: 1, button: 0, enable: 1, stick: 0 };
  /** The last command that reached it. */
  command;
  onCommand = () => {};
  #expiresMs = -Infinity;

  /** `tag` is an effort by which the robot can tell which bundle drives it. */
  constructor({ hasJoint, hasGains }) {
    const names = [...(hasJoint ? ['joint'] : []), 'wheel', 'tag'];
    const signals = layOutSignals([
      { name: 'pos', shape: [1], elements: ['joint'] },
      ...SCALARS.map((name) => ({ name, shape: [1] })),
    ]);
    const action = { names, low: names.map(() => -1), high: names.map(() => 1), discrete: false };
    if (hasGains) action.gains = 'required';
    this.adapter = {
      robot: { name: 'model', simulated: false, resettable: false, signals, action },
      frame: createFrame(signals),
      send: ({ values, gains, stop, validMs }) => {
        const command = { ...Object.fromEntries(names.map((name, i) => [name, values[i]])), kp: gains?.kp[0], stop };
        this.onCommand(command, this.link !== 'down');
        if (this.link === 'down') return;
        if (command.tag > 0.75 && !(this.command?.tag > 0.75)) this.readings.fell = 1;
        this.command = command;
        this.drivesOn ||= this.switchingOn;
        this.switchingOn = false;
        this.#expiresMs = performance.now() + validMs;
      },
    };
  }

  get hasCommand() {
    return performance.now() <= this.#expiresMs;
  }

  /** Whether its joint is pulled towards a target. */
  get following() {
    return this.hasCommand && this.drivesOn && this.command.kp !== 0;
  }

  /** Moves, and reports. True if a frame came through whose clock had advanced. */
  step() {
    if (this.following && this.command.joint !== undefined) this.position = this.command.joint - DROOP;
    const { frame } = this.adapter;
    const values = [this.link === 'nan' ? Number.NaN : this.position, ...SCALARS.map((name) => this.readings[name])];
    this.readings.fell = 0;
    if (this.link === 'down' || this.link === 'no frames') return false;
    frame.sequence++;
    frame.receivedMs = performance.now();
    if (this.link === 'frozen' && frame.sequence > 1) return false;
    frame.values.set(values);
    frame.robotTimeS = frame.receivedMs / 1000;
    return true;
  }
}
