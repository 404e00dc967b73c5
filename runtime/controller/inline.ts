import type { World } from '../../policies/types.js';
import { Memory } from '../../shields/memory.js';
import type { Parts } from '../plugins.js';
import { assemble, type Bundles } from './assemble.js';
import { Controller } from './controller.js';
import { blocksOf, type ControllerLink, Exchange } from './link.js';
import type { ControllerSpec } from './spec.js';

/**
 * A controller on the caller's thread, around bundles that are already loaded. It starts at once, which suits replays
 * and experiments, but nothing can interrupt it, so it must never drive hardware.
 */
export async function inlineController(
  spec: Omit<ControllerSpec, 'policy' | 'plugins'>,
  bundles: Bundles,
  available: Pick<Parts, 'shields' | 'explorers'>,
  world: World,
): Promise<ControllerLink> {
  const own = new Memory();
  const { parts, deployment, close } = await assemble(spec, bundles, available, world, own);
  const blocks = blocksOf(own);
  const exchange = new Exchange(world, deployment, blocks, new ArrayBuffer(Exchange.bytes(world, deployment, blocks)));
  const controller = new Controller(parts, exchange.input, exchange.decision);
  return {
    deployment,
    signalNeeds: parts.signalNeeds,
    failure: undefined,
    busy: false,
    request(input, memory) {
      exchange.input.raw.set(input.raw);
      exchange.put(memory);
      exchange.take(own);
      controller.decide();
      exchange.put(own);
      controller.betweenTicks();
      return true;
    },
    await: () => exchange.decision,
    accept: (memory) => exchange.take(memory),
    close: async () => close(),
  };
}
