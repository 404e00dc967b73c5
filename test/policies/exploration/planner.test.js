import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { linearModel, mlpModel } from '../../models.js';
import { scratch } from '../../support.js';
import { load, world } from '../world.js';
import { average, CART, continuous, discrete, explorerFor, scorer } from './bench.js';

describe('in a table', () => {
  /** A corridor of six states. Action 0, the baseline's, stays and earns 0.1; action 1 walks on and earns nothing. */
  async function corridor({ novelty = () => 0, value = () => 0, step, ...config }) {
    const walk = ([state], [action], next) => {
      next[0] = Math.min(5, state + action);
      return { reward: action ? 0 : 0.1, cost: 0, terminated: false };
    };
    const estimators = {
      support: scorer(([state], [action]) => novelty(state, action)),
      valueBounds: { value: ([state], at) => value(state, at) },
      model: { step: step ?? walk },
    };
    const task = discrete(new Array(6).fill([1, 0]), estimators);
    return explorerFor(task, { type: 'multiStep', temperature: 100, plans: 200, discount: 1, horizon: 3, ...config });
  }
  const firstStep = async (config) => (await corridor(config)).propose([0]).action[0];
  const farOff = (level) => (state) => (state === 2 ? level : 0);

  test('walks to uncertainty that is within its horizon and worth the reward given up', async () => {
    expect(await firstStep({ novelty: farOff(1) })).toBe(1);
    expect(await firstStep({ novelty: farOff(1), horizon: 2 })).toBe(0);
    expect(await firstStep({ novelty: farOff(1), bonus: 0.21 })).toBe(1);
    expect(await firstStep({ novelty: farOff(1), bonus: 0.19 })).toBe(0);
    expect(await firstStep({ novelty: farOff(1), discount: 0.3 })).toBe(0);
  });

  test('is not drawn to what lies past the edge, and does not plan through it', async () => {
    expect(await firstStep({ novelty: farOff(1.1) })).toBe(0);
    const barredAt = (bar) => (state, action) => (state === bar && action === 1 ? 2 : farOff(1)(state));
    expect(await firstStep({ novelty: barredAt(0) })).toBe(0);
    expect(await firstStep({ novelty: barredAt(1) })).toBe(0);
  });

  test('counts the terminal value, at the step where the plan ends', async () => {
    const value = (state, step) => Number(state === 3 && step === 3);
    expect(await firstStep({ value })).toBe(1);
    expect(await firstStep({ value, terminalValue: false })).toBe(0);
    expect(await firstStep({ value: (state) => (state === 0 ? Number.NaN : -9), horizon: 1 })).toBe(1);
  });

  test('counts nothing after the end of an episode', async () => {
    const step = (_, [action]) => ({ reward: -1, cost: 0, terminated: action === 1 });
    expect(await firstStep({ step, value: () => -10 })).toBe(1);
  });

  test('gives every plan the same luck, and averages over samples', async () => {
    const shared = (_, [action], __, random) => ({ reward: 100 * random() - action, cost: 0, terminated: false });
    expect((await corridor({ step: shared, plans: 20 })).draws(50).flat()).not.toContain(1);
    const gamble = (_, [action], __, random) => ({ reward: action * (random() - 0.7), cost: 0, terminated: false });
    const gambles = async (samples) =>
      average((await corridor({ step: gamble, plans: 12, horizon: 1, samples })).draws(200).flat());
    expect(await gambles(1)).toBeCloseTo(0.3, 1);
    expect(await gambles(32)).toBeLessThan(0.02);
  });

  test('starts no plan that would end after its budget, and then proposes the baseline', async () => {
    let nowMs = 0;
    const step = () => {
      nowMs += 1;
      return { reward: 0, cost: 0, terminated: false };
    };
    const { propose } = await corridor({ step, budgetMs: 10 });
    expect(propose([0], () => nowMs).distribution.kind).toBe('unknown');
    expect(nowMs).toBe(9);
    nowMs = 11;
    expect([propose([0], () => nowMs).action, nowMs]).toEqual([[0], 11]);
  });
});

test("in a bundle's ONNX model it steers towards the higher value", async () => {
  const files = { 'model.onnx': mlpModel([{ weights: [[1, 1]] }], { inputs: { observation: 1, action: 1 } }) };
  const estimators = { model: { type: 'onnx', model: 'model.onnx' } };
  const valueBounds = { value: ([x]) => -Math.abs(x - 1) };
  const task = await continuous([0], { valueBounds }, { files, estimators });
  const { propose } = await explorerFor(task, { type: 'multiStep', std: 1, bonus: 0, horizon: 1, plans: 200 });
  expect(propose([0.5]).action[0]).toBeCloseTo(0.5, 1);
  expect(propose([2]).action[0]).toBeCloseTo(-1, 1);
});

describe('in a model of signals', () => {
  const folder = scratch({ 'cart.xml': CART, 'speed.onnx': linearModel([[1, 0.02]]) });
  const mjcf = { type: 'mjcf', model: join(folder, 'cart.xml') };
  const place = world({ joint_pos: ['a'], joint_vel: ['a'], wind: 1 }, { action: { low: [-1], high: [1] } });
  async function cart(config, launch) {
    const history = { length: 2, layout: 'termMajor', order: 'oldestFirst', fill: 'first' };
    const observation = [{ signal: 'joint_vel', elements: ['a'] }];
    const bundle = await load(linearModel([[0, 0]]), { observation, history, action: { names: ['a'] } });
    const exploration = {
      type: 'multiStep',
      dynamics: mjcf,
      std: 1,
      bonus: 0,
      terminalValue: false,
      horizon: 1,
      plans: 100,
      ...config,
    };
    return explorerFor({ bundle, place }, exploration, launch);
  }
  const wanting = (speed) => ({ task: { reward: `-abs(joint_vel.a - ${speed})` } });

  test.each([
    ['MJCF', mjcf],
    ['ONNX', { type: 'onnx', model: join(folder, 'speed.onnx'), state: ['joint_vel'] }],
  ])('%s: it finds the push that F = ma asks for', async (_, dynamics) => {
    const { propose, close } = await cart({ dynamics }, wanting(0.51));
    expect(propose([0, 0.5, 0]).action[0]).toBeCloseTo(0.5, 1);
    expect(propose([0, 0.52, 0]).action[0]).toBeCloseTo(-0.5, 1);
    close();
  });

  test('a plan that breaks a state bound is ruled out', async () => {
    const limits = { state: { speed: { of: 'joint_vel.a', max: 0.505 } } };
    const { draws } = await cart({}, { ...wanting(9), limits });
    const pushes = draws(20, [0, 0.5, 0]).flat();
    expect(Math.max(...pushes)).toBeLessThanOrEqual(0.25);
    expect(average(pushes)).toBeGreaterThan(0.2);
  });

  test('a reward that the model cannot predict is refused', async () => {
    const windy = { task: { reward: 'joint_vel.a * wind' } };
    await expect(cart({})).rejects.toThrow(/Set task.reward/);
    await expect(cart({}, windy)).rejects.toThrow(/does not predict "wind"/);
    expect((await cart({ constant: ['wind'] }, windy)).propose([0, 0, -1]).action[0]).toBeLessThan(-0.9);
    await expect(cart({ terminalValue: true }, wanting(1))).rejects.toThrow(
      /exploration.terminalValue.*no estimators.valueBounds/,
    );
  });

  test("the model's file and the reward count towards the deployment's hash", async () => {
    const hash = async (speed) => (await cart({}, wanting(speed))).deployment.hash;
    const hashes = [await hash(1), await hash(1), await hash(2)];
    appendFileSync(mjcf.model, '\n');
    hashes.push(await hash(1));
    expect(hashes.map((each) => hashes.indexOf(each))).toEqual([0, 0, 2, 3]);
  });
});
