/** The console's thread. It loads none of the runtime's libraries, since its memory counts towards the run's. */
import { readFileSync } from 'node:fs';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo, Socket } from 'node:net';
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { messageOf } from '../../input/errors.js';
import { SAFETY_HEADERS } from './guard.js';
import { LoopLink } from './loop-link.js';
import type { ServerData } from './protocol.js';
import { type Answer, Routes } from './routes.js';

const MAX_SPARE = 64;
const MAX_CONNECTIONS = 512;
/** For a request to arrive whole, and for a client to take its answer. */
const PATIENCE_MS = 10_000;

const data: ServerData = workerData;
const { host, port, tls } = data.settings;
const link = new LoopLink(parentPort as MessagePort, data);
const routes = new Routes(link, data);
/** Connections whose last answer has not yet left this process. */
const owed = new WeakSet<Socket>();
/** Connections that are not waiting for the loop, the longest idle first. */
const spare = new Set<Socket>();

async function handle(request: IncomingMessage, response: ServerResponse): Promise<void> {
  const { socket } = request;
  // Browsers never pipeline. A client that asks without reading would pile up answers here.
  if (owed.has(socket)) return void socket.destroy();
  owed.add(socket);
  spare.delete(socket);
  // A gate may take minutes.
  socket.setTimeout(0);
  const failed = (error: unknown): Answer => ({ status: 500, type: 'text/plain', body: messageOf(error) });
  const { status = 200, type, body } = await routes.answer(request).catch(failed);
  if (socket.destroyed) return;
  socket.setTimeout(PATIENCE_MS);
  spare.add(socket);
  const headers = { 'content-type': `${type}; charset=utf-8`, 'content-length': Buffer.byteLength(body) };
  response.writeHead(status, { ...SAFETY_HEADERS, ...headers }).end(body, () => owed.delete(socket));
}

const limits = { requestTimeout: PATIENCE_MS, headersTimeout: PATIENCE_MS, connectionsCheckingInterval: 2000 };
const server = tls
  ? (await import('node:https')).createServer(
      { ...limits, handshakeTimeout: PATIENCE_MS, cert: readFileSync(tls.certFile), key: readFileSync(tls.keyFile) },
      handle,
    )
  : createServer(limits, handle);
server.timeout = PATIENCE_MS;
server.maxConnections = MAX_CONNECTIONS;
// Room is made for a newcomer, who may be bringing an e-stop, by dropping whoever has been idle longest.
server.on(tls ? 'secureConnection' : 'connection', (socket: Socket) => {
  spare.add(socket.once('close', () => spare.delete(socket)));
  for (const idle of spare) {
    if (spare.size <= MAX_SPARE) break;
    spare.delete(idle.destroy());
  }
});

await routes.offer.scan();
server.listen(port, host, () => link.post({ type: 'listening', port: (server.address() as AddressInfo).port }));
