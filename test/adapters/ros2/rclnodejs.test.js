import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { requireRclnodejs } from '../../../adapters/ros2/rclnodejs.js';
import { root, scratch } from '../../support.js';

const { peerDependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));

/** The path of a library whose nodes have these methods. */
function library(...methods) {
  const node = `class { ${methods.map((name) => `${name}() {}`).join(' ')} }`;
  return join(scratch({ 'index.cjs': `module.exports = { Node: ${node}, removeSignalHandlers() {} };` }), 'index.cjs');
}

it('an rclnodejs that lacks what Belay calls is refused, with the range that the package asks for', () => {
  const early = ['getPublishersInfoByTopic', 'getSubscriptionsInfoByTopic'];
  expect(() => requireRclnodejs(library(...early, 'resolveTopicName'))).not.toThrow();
  expect(() => requireRclnodejs(library(...early))).toThrow(
    expect.objectContaining({
      problem: expect.stringContaining('is too old: it lacks resolveTopicName'),
      blame: expect.objectContaining({ fix: expect.stringContaining(`"rclnodejs@${peerDependencies.rclnodejs}"`) }),
    }),
  );
});
