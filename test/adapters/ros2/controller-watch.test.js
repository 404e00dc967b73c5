/** The cases that test/ros2 cannot bring about with ros2_control itself. */
import { expect, it } from 'vitest';
import { ControllerWatch } from '../../../adapters/ros2/controller-watch.js';

const plain = { settings: { topic: 'commands', names: ['a', 'b'] }, kinds: [null, null] };
const FORWARD = 'forward_command_controller/ForwardCommandController';
const active = (name, more) => ({ name, state: 'active', is_chained: false, required_command_interfaces: [], ...more });

/** A graph in which `subscribers` hear the commands and the manager lists `controllers`. */
function watching(subscribers, controllers, more, writer = plain) {
  const graph = { subscribers, controllers, available: true, warnings: [] };
  const rcl = {
    getSubscriptionsInfoByTopic: () => graph.subscribers.map((node_name) => ({ node_name, node_namespace: '/' })),
    getNodeNamesAndNamespaces: () => [{ name: 'controller_manager', namespace: '/' }],
    createClient: () => ({
      isServiceServerAvailable: () => graph.available,
      sendRequest: (_, answered) => answered({ controller: graph.controllers }),
    }),
    ...more,
  };
  const log = { warn: (text) => graph.warnings.push(text) };
  const watch = new ControllerWatch({ rcl, subscribe() {} }, 'controller_manager', [writer], log);
  graph.at = (nowMs) => {
    watch.poll(nowMs);
    return watch.finding(writer, nowMs)?.text;
  };
  graph.kind = () => watch.kindOf(writer);
  return graph;
}

it.each([
  [['driver'], [active('other', { state: 'inactive' })], undefined],
  [['a', 'b'], [active('a', { state: 'inactive' }), active('b')], undefined],
  [['a', 'recorder'], [active('a', { state: 'inactive' })], 'the controller /a is inactive'],
  [['a'], [active('a', { is_chained: true })], 'the controller /a is chained to another, and ignores its topic'],
])('subscribers %j of the controllers %j give the problem %j', (subscribers, controllers, problem) => {
  expect(watching(subscribers, controllers).at(0)).toBe(problem);
});

it('a manager that has gone is a problem', () => {
  const graph = watching(['a'], [active('a')]);
  expect(graph.at(0)).toBeUndefined();
  graph.available = false;
  expect(graph.at(1)).toBe('the controller /a has lost /controller_manager');
});

it('a manager that has come back is not taken at its old word', () => {
  const graph = watching(['a'], [active('a')]);
  graph.at(0);
  graph.available = false;
  graph.at(1);
  Object.assign(graph, { available: true, controllers: [active('a', { state: 'inactive' })] });
  expect(graph.at(2)).toBe('the controller /a is inactive');
});

it.each([
  [FORWARD, 'a/velocity b/velocity', null, 'velocity', undefined],
  ['effort_controllers/JointGroupEffortController', 'x/effort y/effort', null, 'effort', undefined],
  [FORWARD, 'a/current b/current', 'effort', undefined, undefined],
  [FORWARD, 'a/effort b/effort', 'position', 'effort', 'the controller /c commands a/effort, not a/position'],
  [FORWARD, 'b/effort a/effort', null, 'effort', 'the controller /c drives [b, a], not [a, b]'],
  [FORWARD, 'a/effort b/effort x/effort', null, 'effort', 'the controller /c drives [a, b, x], not [a, b]'],
  ['legs/PdController', 'b/effort a/effort', 'position', undefined, undefined],
])('a %s of %s, sent the kind %s, takes %s and has the problem %s', (type, interfaces, sent, kind, problem) => {
  const controller = active('c', { type, required_command_interfaces: interfaces.split(' ') });
  const graph = watching(['c'], [controller], {}, { ...plain, kinds: [sent, sent] });
  expect([graph.at(0), graph.kind()]).toEqual([problem, kind]);
});

it('an array whose `field` places each name may be in another order than its names', () => {
  const controller = active('c', { type: FORWARD, required_command_interfaces: ['b/effort', 'a/effort'] });
  const writer = { ...plain, settings: { ...plain.settings, field: ['data[1]', 'data[0]'] } };
  const graph = watching(['c'], [controller], {}, writer);
  expect([graph.at(0), graph.kind()]).toEqual([undefined, 'effort']);
});

it('a subscriber with no name delays the start for a second, and is watched once it has one', () => {
  const graph = watching(['_NODE_NAME_UNKNOWN_'], [active('a', { state: 'inactive' })]);
  expect([graph.at(0), graph.at(1000)]).toEqual([expect.stringContaining('has not given the name'), undefined]);
  graph.subscribers = ['a'];
  expect(graph.at(2000)).toBe('the controller /a is inactive');
});

it("without the manager's message types there is one warning, and the run starts", () => {
  const createClient = () => {
    throw new Error('no such type');
  };
  const graph = watching(['a'], [], { createClient });
  expect([graph.at(0), graph.at(1000)]).toEqual([undefined, undefined]);
  expect(graph.warnings).toEqual([expect.stringContaining('Install controller_manager_msgs')]);
});
