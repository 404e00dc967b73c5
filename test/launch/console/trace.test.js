import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Trace, traceBuffer } from '../../../launch/console/trace.js';
import { createTick, SOURCES } from '../../../runtime/tick.js';
import { makeDeployment, makeHeader } from '../../runtime/recorder/synthetic-run.js';

function open() {
  const buffer = traceBuffer(2);
  const [writer, reader] = [new Trace(buffer, 2), new Trace(buffer, 2)];
  const tick = createTick(makeHeader().world, makeDeployment());
  const write = (
    timeMs,
    { refused = false, cost = 0, latencyUs = 1, source = refused ? 'backup' : 'baseline' } = {},
  ) => {
    Object.assign(tick.outcome, {
      timeMs,
      latencyUs,
      inEpisode: 1,
      decided: 1,
      validMs: 50,
      source: SOURCES.indexOf(source),
    });
    tick.decision.verdicts[1] = refused ? 2 : 0;
    tick.input.costs[0] = cost;
    writer.write(tick);
  };
  return { write, reader };
}

it('thins a fast loop without hiding an override, a cost or a slow tick', () => {
  const ticks = fc.array(fc.record({ refused: fc.boolean(), cost: fc.nat(9), latencyUs: fc.nat(9999) }), {
    minLength: 1,
    maxLength: 100,
  });
  const property = fc.property(ticks, (all) => {
    const { write, reader } = open();
    for (const [ms, each] of all.entries()) write(ms, each);
    write(1000);
    const samples = reader.read();
    expect(samples).toHaveLength(Math.ceil(all.length / 18));
    for (const [i, sample] of samples.entries()) {
      const merged = all.slice(18 * i, 18 * i + 18);
      const most = (key) => Math.max(...merged.map((each) => each[key]));
      const worst = { objections: 2 * most('refused'), source: most('refused') ? 'backup' : 'baseline' };
      expect(sample).toMatchObject({ ...worst, cost: most('cost'), latencyUs: most('latencyUs') });
    }
  });
  fc.assert(property, { seed: 1, numRuns: 50 });
});

it("keeps a takeover of one tick among the policy's, whichever comes first", () => {
  const { write, reader } = open();
  const ticks = [{ source: 'operator' }, { refused: true }];
  for (const [ms, each] of ticks.entries()) write(ms, each);
  for (const [ms, each] of ticks.toReversed().entries()) write(100 + ms, each);
  write(1000);
  expect(reader.read().map(({ source, objections }) => `${source} ${objections}`)).toEqual([
    'operator 2',
    'operator 2',
  ]);
});

it('gives a reader that fell behind the newest ticks, in order, and none twice', () => {
  const { write, reader } = open();
  for (let i = 0; i < 5000; i++) write(20 * i);
  const times = reader.read().map(({ timeMs }) => timeMs / 20);
  expect(times.length).toBeGreaterThan(2000);
  expect(times).toEqual(times.map((_, i) => 4999 - times.length + i));
  write(20 * 5000);
  expect(reader.read().map(({ timeMs }) => timeMs / 20)).toEqual([4999]);
});
