/** The operator API over a Unix socket: one JSON request a line in, one JSON reply a line out. */
import { randomBytes } from 'node:crypto';
import { readdirSync, rmSync, symlinkSync } from 'node:fs';
import { connect, createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import type { OperatorPort, OperatorReply, OperatorRequest } from '../../adapters/operator-port.js';
import type { Server } from '../../adapters/types.js';
import { InputError, RunError } from '../../input/errors.js';
import { isListening, listenPrivately, socketFolder } from '../private-socket.js';

const MAX_REQUEST_LENGTH = 64 * 1024;

function onLines(socket: Socket, maxLength: number, handle: (line: string) => void): void {
  let pending = '';
  socket.setEncoding('utf8').on('data', (text: string) => {
    const lines = (pending + text).split('\n');
    pending = lines.pop() as string;
    if ([...lines, pending].some((line) => line.length > maxLength)) socket.destroy();
    else for (const line of lines) if (line.trim()) handle(line);
  });
}

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== 'ESRCH';
  }
}

/** Also sweeps up after runs that were killed. */
export function defaultSocketPath(name: string): string {
  const folder = socketFolder();
  for (const file of readdirSync(folder)) {
    const pid = /-(\d+)\.sock$/.exec(file)?.[1];
    if (pid && !isAlive(Number(pid))) rmSync(join(folder, file), { force: true });
  }
  return join(folder, `${name.slice(0, 30)}-${process.pid}.sock`);
}

/** Links a socket that lies elsewhere among the default ones, so that an e-stop which names no run reaches it. */
export function announceSocket(name: string, path: string): { close(): void } {
  const link = defaultSocketPath(`${name.slice(0, 23)}-${randomBytes(3).toString('hex')}`);
  symlinkSync(path, link);
  return { close: () => rmSync(link, { force: true }) };
}

export async function serveOperator(operator: Pick<OperatorPort, 'request'>, path: string): Promise<Server> {
  const sockets = new Set<Socket>();
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    let open = 0;
    const endIfDone = () => open === 0 && socket.readableEnded && socket.end();
    sockets.add(socket);
    socket
      .on('error', () => {})
      .on('end', endIfDone)
      .on('close', () => sockets.delete(socket));
    onLines(socket, MAX_REQUEST_LENGTH, async (line) => {
      open++;
      const reply = await answer(operator, line);
      open--;
      // A client that does not read would otherwise grow this process without limit.
      if (socket.writableLength > 16 * MAX_REQUEST_LENGTH) socket.destroy();
      else socket.write(`${JSON.stringify(reply)}\n`);
      endIfDone();
    });
  });
  if (!(await listenPrivately(server, path))) throw new RunError(`Another Belay is listening on ${path}.`);
  return {
    address: path,
    async close() {
      server.close();
      for (const socket of sockets) socket.destroySoon();
    },
  };
}

function answer(operator: Pick<OperatorPort, 'request'>, line: string): Promise<OperatorReply> | OperatorReply {
  try {
    return operator.request(JSON.parse(line));
  } catch {
    return { ok: false, message: 'a request is one JSON object on a line' };
  }
}

/** The sockets of this user's runs. */
export async function runningSockets(): Promise<string[]> {
  const folder = socketFolder();
  const paths = readdirSync(folder).flatMap((name) => (name.endsWith('.sock') ? join(folder, name) : []));
  const live = await Promise.all(paths.map(isListening));
  return paths.filter((_, i) => live[i]);
}

/** The socket of this user's one run. */
export async function onlyRunningSocket(): Promise<string> {
  const paths = await runningSockets();
  if (paths.length === 0)
    throw new RunError('No Belay of yours is running. For one with another XDG_RUNTIME_DIR, give --socket.');
  if (paths.length > 1)
    throw new InputError('several are running', { fix: `Pick one with --socket: ${paths.join(' ')}` });
  return paths[0];
}

/** The request was sent, and the run may still carry it out. */
export class NoReplyError extends RunError {}

function parseReply(line: string): OperatorReply | undefined {
  try {
    const reply = JSON.parse(line);
    return typeof reply.ok === 'boolean' ? reply : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Sends one request to a running Belay. Without `path` there must be exactly one. Without `timeoutMs` it waits for as
 * long as the run lives, since a swap may take minutes.
 */
export async function askOperator(
  request: OperatorRequest,
  path?: string,
  { timeoutMs }: { timeoutMs?: number } = {},
): Promise<OperatorReply> {
  const target = path ?? (await onlyRunningSocket());
  const socket = connect(target, () => socket.write(`${JSON.stringify(request)}\n`));
  let timer: NodeJS.Timeout | undefined;
  try {
    return await new Promise((resolve, reject) => {
      socket.on('error', (error: NodeJS.ErrnoException) =>
        reject(new RunError(`Cannot reach Belay at ${target} (${error.code}).`)),
      );
      socket.on('close', () => reject(new RunError(`Belay at ${target} ended before it answered.`)));
      onLines(socket, Infinity, (line) => {
        const reply = parseReply(line);
        if (reply) resolve(reply);
        else reject(new RunError(`What listens at ${target} is not Belay's control socket.`));
      });
      if (timeoutMs === undefined) return;
      const giveUp = () => reject(new NoReplyError(`Belay at ${target} did not answer within ${timeoutMs} ms.`));
      // From when the request is sent. If this process stalled before that, the timer would otherwise drop it unsent.
      socket.once('connect', () => {
        timer = setTimeout(giveUp, timeoutMs);
      });
    });
  } finally {
    clearTimeout(timer);
    socket.destroy();
  }
}
