/** A ROUTER's bytes, spelled out from ZeroMQ's RFC 37, for tests that need what no library would send. */

export function greeting({ major = 3, mechanism = 'NULL' } = {}) {
  const bytes = Buffer.alloc(64);
  bytes.set([0xff], 0);
  bytes.set([0x7f, major, 1], 9);
  bytes.write(mechanism, 12);
  return bytes;
}

function frame(flags, body) {
  if (body.length < 256) return Buffer.from([flags, body.length, ...body]);
  const head = Buffer.from([flags + 2, 0, 0, 0, 0, 0, 0, 0, 0]);
  head.writeUInt32BE(body.length, 5);
  return Buffer.concat([head, body]);
}

export const messageFrames = (...parts) =>
  Buffer.concat(parts.map((part, i) => frame(Number(i < parts.length - 1), Buffer.from(part))));
export const commandFrame = (name, data) => frame(4, Buffer.from([name.length, ...Buffer.from(name + data, 'latin1')]));
export const ready = (type) => commandFrame('READY', `\x0bSocket-Type\0\0\0${String.fromCharCode(type.length)}${type}`);
export const handshake = () => Buffer.concat([greeting(), ready('ROUTER')]);
