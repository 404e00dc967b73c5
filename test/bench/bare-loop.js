/** Baseline: zeromq and onnxruntime-node, with no shield and no log. Arguments: endpoint, model. */
import { Dealer } from 'zeromq';
import { go1ByHand } from './go1-by-hand.js';

const act = await go1ByHand(process.argv[3]);
const socket = new Dealer();
socket.connect(process.argv[2]);
await socket.send(JSON.stringify({ type: 'hello', version: 1, mode: 'realtime', encoding: 'binary', rateHz: 50 }));

const frame = new Float64Array(41);
const frameBytes = new Uint8Array(frame.buffer);
const [velocity, gyro, orientation, positions, speeds] = [
  [4, 7],
  [7, 10],
  [10, 14],
  [14, 26],
  [26, 38],
].map(([from, to]) => frame.subarray(from, to));
for await (const [message] of socket) {
  if (message[0] !== 0xbe) continue;
  frameBytes.set(message);
  const command = Buffer.allocUnsafe(128);
  message.copy(command, 0, 0, 24);
  command[2] = 2;
  command.writeDoubleLE(5000, 24);
  command.set(new Uint8Array((await act(velocity, gyro, orientation, positions, speeds)).buffer), 32);
  await socket.send(command);
}
