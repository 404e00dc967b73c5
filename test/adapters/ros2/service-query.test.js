import { expect, it } from 'vitest';
import { ServiceQuery } from '../../../adapters/ros2/service-query.js';

function queried() {
  const asked = [];
  const client = { isServiceServerAvailable: () => true, sendRequest: (_, answered) => asked.push(answered) };
  return { asked, client, query: new ServiceQuery(client, {}, 5000) };
}

it('a request is repeated until it is answered, and then at its interval', () => {
  const { asked, query } = queried();
  const countAt = (nowMs) => [query.poll(nowMs), asked.length];
  expect([0, 499, 500].map((nowMs) => countAt(nowMs)[1])).toEqual([1, 1, 2]);
  asked[1]('active');
  expect([5499, 5500].map(countAt)).toEqual([
    ['active', 2],
    ['active', 3],
  ]);
});

it('a refresh outlasts an answer that was already on its way', () => {
  const { asked, query } = queried();
  query.poll(0);
  query.refresh();
  asked[0]('active');
  query.poll(1);
  asked[1]('inactive');
  expect([query.poll(2), asked.length]).toEqual(['inactive', 2]);
});

it('the answer of a service that has gone is dropped, and asked for as soon as it is back', () => {
  const { asked, client, query } = queried();
  query.poll(0);
  asked[0]('active');
  client.isServiceServerAvailable = () => false;
  query.poll(1);
  client.isServiceServerAvailable = () => true;
  expect([query.poll(2), asked.length]).toEqual([undefined, 2]);
});
