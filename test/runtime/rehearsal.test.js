import { afterEach, expect, it, vi } from 'vitest';
import { Model } from '../../policies/model.js';
import { assemble } from '../../runtime/controller/assemble.js';
import { Controller } from '../../runtime/controller/controller.js';
import { Rehearsal } from '../../runtime/controller/rehearsal.js';
import { createTick } from '../../runtime/tick.js';
import { limitsSchema } from '../../shields/limits.js';
import { Memory } from '../../shields/memory.js';
import { node, onnx, port } from '../models.js';
import { load, world } from '../policies/world.js';

afterEach(() => vi.restoreAllMocks());

/** A controller whose command is the sum of all that it has observed, so that one step too many would show. */
async function summing({ rateHz = 50, lockstep = false, wanted } = {}) {
  const model = onnx({
    inputs: [port('obs', [1, 1]), port('h_in', [1, 1])],
    outputs: [port('sum', [1, 1])],
    nodes: [node('Add', ['obs', 'h_in'], 'sum')],
  });
  const main = await load(model, {
    rateHz,
    model: { file: 'policy.onnx', inputs: { obs: 'observation', h_in: { feedback: 'sum' } } },
    observation: [{ signal: 'x', size: 1 }],
    action: { names: ['a'] },
  });
  const place = world({ x: 1 }, { rateHz });
  const spec = { shields: {}, limits: limitsSchema.parse({}), costs: [], folder: '/', seed: 0, lockstep };
  const { parts, deployment } = await assemble(spec, { main }, { shields: [], explorers: [] }, place, new Memory());
  const { input, decision } = createTick(place, deployment);
  const controller = new Controller(parts, input, decision);
  const rehearsal = Rehearsal.of(parts, deployment, wanted);
  function step(x, atMs = 0) {
    input.values[0] = x;
    input.restart = Number(input.step === 0);
    rehearsal.follow(input, atMs);
    controller.decide();
    input.step++;
    return decision.command[0];
  }
  return { step, rehearsal, decision };
}

it("runs the model, and leaves the policy's state and the last decision as they were", async () => {
  const { step, rehearsal, decision } = await summing();
  const run = vi.spyOn(Model.prototype, 'run');
  const commands = [1, 2, 4, 8].map((x) => {
    const command = step(x);
    const before = decision.raw.slice();
    while (rehearsal.dueMs < Infinity) rehearsal.run();
    expect(decision.raw).toEqual(before);
    return command;
  });
  expect(commands).toEqual([1, 3, 7, 15]);
  expect(run).toHaveBeenCalledTimes(12);
});

it('is due twice, just before the next tick', async () => {
  const { step, rehearsal } = await summing();
  step(1, 500);
  expect(rehearsal.dueMs).toBe(518.3);
  rehearsal.run();
  expect(rehearsal.dueMs).toBe(519.3);
  rehearsal.run();
  expect(rehearsal.dueMs).toBe(Infinity);
});

it.each([{ lockstep: true }, { rateHz: 1000 }, { wanted: false }])('is left out with %o', async (options) => {
  expect((await summing(options)).rehearsal).toBeUndefined();
});

it.each([
  { policyMs: 0.1, passes: [2, 2] },
  { policyMs: 0.5, passes: [2, 1] },
  { policyMs: 2, passes: [2, 0] },
])('gives up each pass for which a policy of $policyMs ms is too slow', async ({ policyMs, passes }) => {
  const { step, rehearsal } = await summing();
  let nowMs = 0;
  vi.spyOn(performance, 'now').mockImplementation(() => {
    nowMs += policyMs;
    return nowMs;
  });
  const byTick = Array.from({ length: 30 }, () => {
    let count = 0;
    for (step(0); rehearsal.dueMs < Infinity; count++) rehearsal.run();
    return count;
  });
  expect(byTick).toEqual([...Array(20).fill(passes[0]), ...Array(10).fill(passes[1])]);
});
