import { createFrame } from '../frame.js';
import type { Command, Robot } from '../types.js';
import { Inbox } from './inbox.js';
import { decode, type Encoding, encodeCommand, encodeFrame, type WireFrame } from './wire.js';

/** Gives a function that takes a made-up frame from bytes to values, and a command to bytes. Neither goes anywhere. */
export function wireRehearsal(robot: Robot, encoding: Encoding): () => void {
  const inbox = new Inbox(robot, Number.POSITIVE_INFINITY, () => {});
  const stamp = { episode: 0, sequence: 1, clockMs: 0.5 };
  const bytes = Buffer.from(encodeFrame(encoding, stamp, createFrame(robot.signals), inbox.layout));
  const command: Command = { values: new Float64Array(robot.action.names.length), validMs: 1 };
  return () => {
    inbox.restart();
    inbox.offer(decode(bytes, inbox.layout) as WireFrame);
    inbox.deliver(performance.now());
    stamp.clockMs = inbox.robotClockMs(performance.now());
    encodeCommand(encoding, stamp, command);
  };
}
