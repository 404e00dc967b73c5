import { expect, it } from 'vitest';
import { inProcess } from '../../adapters/in-process.js';
import { adapters } from '../../adapters/registry.js';
import { zeromq } from '../../adapters/zeromq/index.js';
import { freePort } from '../support.js';
import { adapterContract } from './contract.js';
import { adapterContext, serveSlider } from './fixtures.js';

it('has a contract run for every built-in adapter (that of ros2 is in test/ros2)', () => {
  const types = adapters.map(({ schema }) => schema.shape.type.value);
  expect(types.filter((type) => type !== 'ros2')).toEqual(['simulator', 'zeromq']);
});

adapterContract('in process', async () => ({ adapter: await inProcess.open({}, adapterContext()) }), {
  lockstep: true,
  resets: true,
});

for (const encoding of ['binary', 'json']) {
  for (const lockstep of [false, true]) {
    const connect = async () => {
      const settings = { type: 'zeromq', endpoint: `tcp://127.0.0.1:${await freePort()}`, encoding };
      const { close } = await serveSlider(zeromq, settings);
      return { adapter: await zeromq.open(zeromq.schema.parse(settings), adapterContext({ lockstep })), stop: close };
    };
    adapterContract(`zeromq, ${encoding}, ${lockstep ? 'lockstep' : 'real time'}`, connect, { lockstep, resets: true });
  }
}
