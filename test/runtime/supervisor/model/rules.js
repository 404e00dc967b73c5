/**
 * The six rules, judged from what the robot receives and from what operators are told. Nothing here asks the
 * supervisor what it thinks. It is told what the test did, and works out for itself who may move the robot.
 */
import { DROOP, STEP } from './robot.js';

const EPSILON = 1e-9;
const within = (a, b, most) => Math.abs(a - b) <= most + EPSILON;

function require(holds, rule, what) {
  if (!holds) throw new Error(`Rule ${rule} is broken: ${what}`);
}

export class Rules {
  /** How often each situation was met, so that the test can show that it reached them. */
  seen;
  #robot;
  #config;
  /** The last command that Belay sent, whether or not it arrived. */
  #last;
  /** Since an `arm` was granted, nothing has told Belay to stop. */
  #mayRun = false;
  #everArmed = false;
  /** The run has been told to end, and the end sequence may move the joint. */
  #mayEnd = false;
  /** A stop that began from a policy's command may still lead to its pose, or be the backup's. */
  #stopMayMove = false;
  /** The joint has been moved by something else than a command, or its last target was never seen to be reached. */
  #mayReread = true;
  /** A whole frame has shown the joint at its present target. */
  #wasHolding = false;
  #changed = false;
  /** The button went down while the robot was stopped. */
  #pressed = false;
  /** What the last reply promised, and whether anything has happened since that may change the mode. */
  #promised;
  #disturbed = false;
  #steps = new Set();
  #leastSpent = 0;

  constructor(robot, config, seen) {
    this.#robot = robot;
    this.#config = config;
    this.seen = seen;
    robot.onCommand = (command, arrives) => this.#onCommand(command, arrives);
  }

  count(what) {
    this.seen[what] = (this.seen[what] ?? 0) + 1;
  }

  /** A new process. `arms` if it was told to arm by itself. */
  started(arms) {
    this.#mayRun = this.#everArmed = arms;
    this.#mayEnd = this.#stopMayMove = this.#pressed = false;
    this.#mayReread = true;
    this.#last = this.#promised = undefined;
  }

  /** Something happened that may be a fault, or may pause the run. */
  disturbed() {
    this.#disturbed = true;
  }

  /** The joint is not where a command put it, or commands may have expired. */
  broke() {
    this.#mayReread = true;
  }

  framesFailed() {
    this.#stopMayMove = false;
    if (!this.#wasHolding) this.#mayReread = true;
  }

  pressed(down) {
    this.#pressed = down;
  }

  asked(op) {
    if (!['pause', 'estop', 'stop'].includes(op)) return;
    // The last step of an episode is completed before the run ends.
    if (op === 'stop') this.#mayEnd = true;
    else this.#mayRun = this.#pressed = false;
    this.#promised = undefined;
  }

  replied(op, { ok, message }, mode, causeRemains) {
    this.count(`${op} ${ok ? 'granted' : 'refused'}`);
    if (!ok || !['arm', 'clear', 'pause', 'estop'].includes(op) || /^already|^nothing/.test(message)) return;
    if (op === 'arm' || op === 'clear') require(!causeRemains, 4, `${op} was granted while ${causeRemains}`);
    const allowed = { arm: ['running'], clear: ['paused', 'disarmed'], estop: ['estop'] }[op];
    require(allowed?.includes(mode) ?? mode !== 'running', 5, `${op} was granted, but the mode is ${mode}`);
    this.#promised = mode;
    this.#disturbed = false;
    if (op === 'arm') this.#mayRun = this.#everArmed = true;
  }

  /** After each tick. `frame` is what the robot reported for it, if that was new and whole. */
  ticked(mode, frame, sent) {
    if (this.#promised && mode !== this.#promised) {
      const excused = this.#disturbed && (mode === 'fault' || (mode === 'paused' && this.#promised === 'running'));
      require(excused, 5, `the mode went from ${this.#promised} to ${mode} by itself`);
      this.#promised = mode;
    }
    if (mode !== 'running' && mode !== 'disarmed') this.#mayRun = false;
    if (!frame || !sent) return;
    this.#wasHolding = !this.#changed;
    if (this.#config.holdToRun && !frame.enable)
      require(sent.stop || this.#mayEnd, 2, 'it drove while the hold-to-run switch was released');
    if (!frame.zone && !frame.tilt) return;
    this.count('command with a broken bound');
    require(mode === 'fault' || mode === 'estop', 4, `a bound is broken in the mode ${mode}`);
    if (!this.#pressed) require(sent.wheel === 0, 4, `a bound is broken, and the wheel got ${sent.wheel}`);
  }

  /** Each tick that the log holds, with the command that the robot's adapter was handed in it. */
  logged({ input, outcome }, sent, frame) {
    const logged = outcome.validMs > 0 ? outcome.command.at(-2) : undefined;
    require(logged === sent?.wheel, 6, `the log has ${logged} for the wheel, which was sent ${sent?.wheel}`);
    if (!outcome.inEpisode || input.end) return;
    const step = `${input.episode}/${input.step}`;
    require(!this.#steps.has(step), 6, `episode and step ${step} were taken twice`);
    this.#steps.add(step);
    if (frame?.cost) this.#leastSpent++;
  }

  /** The last step's cost may not have been seen yet. */
  spent(lifetime) {
    require(lifetime >= this.#leastSpent - 1, 6, `${this.#leastSpent} steps were costly, and ${lifetime} is on record`);
  }

  require(holds, rule, what) {
    require(holds, rule, what);
  }

  #onCommand(command, arrives) {
    require(this.#everArmed, 2, 'a robot that nobody armed got a command');
    require(command.tag >= 0, 3, 'a bundle that was never checked drives');
    if (arrives) this.#noJump(command);
    this.#noMotionUnasked(command);
    this.count(command.stop ?? (this.#mayRun ? 'policy' : this.#pressed ? 'takeover' : 'end sequence'));
    if (command.joint !== this.#last?.joint) this.#wasHolding = false;
    this.#changed = command.joint !== this.#last?.joint;
    this.#last = command;
  }

  #noJump({ joint, wheel, kp }) {
    const { command: before, position, hasCommand, following, drivesOn, switchingOn } = this.#robot;
    const speed = hasCommand ? before.wheel : 0;
    // A new process cannot know the speed that the last one left, and starts from rest.
    const rests = wheel === 0 || (!this.#last && within(wheel, 0, STEP));
    require(rests || within(wheel, speed, STEP), 1, `the wheel went from ${speed} to ${wheel}`);
    if (joint === undefined || kp === 0 || !(drivesOn || switchingOn)) return;
    const fromJoint = within(joint, position, STEP);
    if (following) {
      require(fromJoint || within(joint, before.joint, STEP), 1, `the target jumped from ${before.joint} to ${joint}`);
      if (kp !== undefined && !fromJoint) require(within(kp, before.kp, 6), 1, `kp jumped from ${before.kp} to ${kp}`);
    } else {
      this.count('first command after a break');
      const unmoved = before && within(position, before.joint - DROOP, STEP) && within(joint, before.joint, STEP);
      require(fromJoint || unmoved, 1, `the joint is at ${position}, and its first target is ${joint}`);
    }
    const outside = (value) => Math.max(0, Math.abs(value) - 1);
    const mayBeOutside = this.#config.sequences || this.#config.takeover;
    const most = mayBeOutside ? Math.max(outside(position), outside(before?.joint ?? 0)) : STEP;
    require(outside(joint) <= most + EPSILON, 1, `the target ${joint} is outside the range`);
  }

  #noMotionUnasked(command) {
    const last = this.#last;
    const { position } = this.#robot;
    const { stop, joint, wheel, kp } = command;
    if (stop === undefined) {
      const asked = this.#mayRun || this.#pressed || (this.#mayEnd && this.#config.sequences);
      require(asked, 2, 'it drives, and nobody asked');
      this.#stopMayMove = this.#mayRun;
      if (joint !== last?.joint) this.#mayReread = false;
      return;
    }
    if (stop === 'backup') return require(this.#stopMayMove, 2, 'the backup began to move a robot that had stopped');
    require(Math.abs(wheel) <= Math.abs(last?.wheel ?? 0), 2, `the wheel sped up to ${wheel} in a stop`);
    if (last?.stop === 'damp') require(stop === 'damp', 2, 'a damped joint was made stiff again');
    if (stop === 'damp') require(!kp, 2, 'damping came with stiffness');
    if (stop === 'damp' || stop === 'hold') this.#stopMayMove = false;
    if (joint === undefined || stop === 'damp' || joint === last?.joint) return;
    if (joint === position && this.#mayReread) {
      this.#mayReread = false;
      return;
    }
    require(this.#stopMayMove, 2, `a held target moved from ${last?.joint} to ${joint}`);
  }
}
