/** Who may speak to the console. */
import { timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import type { ConsoleSettings } from './settings.js';

const LOOPBACK = ['localhost', '127.0.0.1', '::1'];

/** Everything comes from the console itself, nothing is inline, and no string can become markup or script. */
export const SAFETY_HEADERS = {
  'content-security-policy': [
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ].join('; '),
  'cross-origin-resource-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
  // Not no-referrer: under that some browsers send the page's own requests with an Origin of null.
  'referrer-policy': 'same-origin',
  'cache-control': 'no-store',
};

/** An IPv4 address as itself, even if it came through an IPv6 socket. */
export const plainAddress = (address = '') => address.replace(/^::ffff:(?=\d+\.)/, '');

/**
 * Why a request is not from the console's own page or from a plain client; undefined if it is. The Host check defeats
 * DNS rebinding. It ignores the port, which a tunnel may change; the Origin must match in that too.
 */
export function foreign({ headers, socket }: IncomingMessage, { host, names }: ConsoleSettings): string | undefined {
  const asked = headers.host?.toLowerCase() ?? '';
  const [, bracketed, name = bracketed] = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::\d+)?$/.exec(asked) ?? [];
  const known = [...LOOPBACK, host, ...names, plainAddress(socket.localAddress)];
  if (!known.some((each) => each.toLowerCase() === name)) return 'unknown host; add its name to console.names';
  const { origin } = headers;
  if (origin !== undefined && origin !== `http://${asked}` && origin !== `https://${asked}`)
    return 'requests from other origins are refused';
  return undefined;
}

export function hasToken({ headers }: IncomingMessage, token: string): boolean {
  const [given, wanted] = [headers.authorization ?? '', `Bearer ${token}`].map((text) => Buffer.from(text));
  return given.length === wanted.length && timingSafeEqual(given, wanted);
}
