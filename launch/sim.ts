import { setTimeout as sleep } from 'node:timers/promises';
import { ServedSimulator } from '../adapters/served-simulator.js';
import type { Server } from '../adapters/types.js';
import { InputError } from '../input/errors.js';
import { partFor, typeOf } from '../policies/parts.js';
import { RealTimeClock } from '../runtime/clock.js';
import { adapterContext, type ConnectOptions, createSimulator, NO_OPERATOR } from './connect.js';
import type { Launch } from './launch-file.js';
import { Cleanup } from './rig.js';

const [QUIET_MS, LINGER_MS] = [300, 3000];

/** One Ctrl-C often reaches both ends. A robot that left in the middle of the ramp down would turn that into a fault. */
async function letControllerFinish(robot: ServedSimulator): Promise<void> {
  const endMs = performance.now() + LINGER_MS;
  while (performance.now() < Math.min(endMs, robot.commandedMs + QUIET_MS)) await sleep(20);
}

/** Serves a launch file's simulator as a robot, at the other end of its adapter; over ZeroMQ if that is in-process. */
export async function serveSimulator(launch: Launch, options: ConnectOptions = {}): Promise<Server> {
  const { config, parts } = launch;
  const cleanup = new Cleanup();
  try {
    const inProcess = config.adapter.type === 'simulator';
    const definition = partFor(parts.adapters, inProcess ? { type: 'zeromq' } : config.adapter);
    if (!definition.serve)
      throw new InputError(`a ${typeOf(definition)} adapter cannot serve a simulator`, { field: 'adapter.type' });
    const settings = inProcess ? definition.schema.parse({ type: 'zeromq' }) : config.adapter;
    const simulator = cleanup.add(await createSimulator(launch));
    if (config.clock !== 'lockstep') await simulator.warmUp?.();
    const robot = new ServedSimulator(simulator, config.seed);
    robot.onExpiry = () => options.log?.warn('the last command expired, so the robot has stopped');
    const server = cleanup.add(
      await definition.serve(settings, robot, adapterContext(launch, options, NO_OPERATOR, false)),
    );
    const clock = new RealTimeClock(1000 / config.rateHz, robot);
    cleanup.add({ close: () => clock.stop() });
    cleanup.add({ close: () => letControllerFinish(robot) });
    clock.start();
    return { address: server.address, close: () => cleanup.close() };
  } catch (error) {
    await cleanup.close();
    throw launch.locate(error);
  }
}
