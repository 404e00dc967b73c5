/** Stands between Belay and a robot, and tampers with the frames on their way to Belay. */
import { Dealer, Router } from 'zeromq';

export async function wire(robotEndpoint) {
  const front = new Router({ linger: 0, sendTimeout: 0 });
  await front.bind('tcp://127.0.0.1:*');
  const self = { endpoint: front.lastEndpoint, tamper: undefined };
  let back;
  // A delayed frame may come after the end, when `send` throws at once.
  const toBelay = (id, message) => front.closed || front.send([id, message]).catch(() => {});

  async function carryBack(id, socket) {
    for await (const [message] of socket) {
      if (message[0] === 0xbe && self.tamper) self.tamper(message, (changed) => toBelay(id, changed));
      else await toBelay(id, message);
    }
  }
  async function carryForth() {
    for await (const [id, message] of front) {
      // Each Belay must look like a controller of its own to the robot.
      if (!back?.id.equals(id)) {
        back?.socket.close();
        back = { id, socket: new Dealer({ linger: 0, sendTimeout: 0 }) };
        back.socket.connect(robotEndpoint);
        carryBack(id, back.socket).catch(() => {});
      }
      await back.socket.send(message).catch(() => {});
    }
  }
  carryForth().catch(() => {});
  self.close = () => {
    front.close();
    back?.socket.close();
  };
  return self;
}
