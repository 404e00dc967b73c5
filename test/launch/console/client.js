import { request } from 'node:http';
import { until } from '../../support.js';

/** A plain HTTP client for a console's address. It can set any header, which `fetch` cannot. */
export function clientOf(url) {
  const { hostname: host, port, hash, origin } = new URL(url);
  const token = hash.slice(1);
  const authorised = { authorization: `Bearer ${token}` };
  const send = (path, { body, method = body === undefined ? 'GET' : 'POST', headers = {}, agent = false } = {}) =>
    new Promise((resolve, reject) => {
      const sent = request({ host, port, path, method, headers, agent }, (response) => {
        const { statusCode: status, headers: got } = response;
        response.toArray().then((parts) => {
          const text = Buffer.concat(parts).toString();
          const isJson = got['content-type']?.startsWith('application/json');
          resolve({ status, headers: got, text, json: isJson ? JSON.parse(text) : undefined });
        }, reject);
      });
      sent.on('error', reject).end(typeof body === 'object' ? JSON.stringify(body) : body);
    });
  /** Waits until the loop has answered. The server says 503 until then, if that takes over a second. */
  const look = (path, options) =>
    until(async () => {
      const answer = await send(path, options);
      return answer.status !== 503 && answer;
    });
  const state = async (query = '', agent = false) =>
    (await look(`/api/state?${query}`, { headers: authorised, agent })).json;
  /** Asks as the page does: after a look at the run. */
  const ask = async (op, more) => {
    const body = { op, seenMs: (await state()).snapshot.timeMs, ...more };
    return (await send('/api/request', { body, headers: authorised })).json;
  };
  return { host, port: Number(port), origin, token, authorised, send, look, state, ask };
}
