import { describe, expect, it, vi } from 'vitest';
import { bench } from '../bench.js';
import { arm, next, running, warnings } from './support.js';

/** A frame: gyro[0] is the takeover button, gyro[1] the stick, and gyro[2] is 1 while hold-to-run is released. */
const pad = ({ button = 1, stick = 0, height = 0, released = 0, b = 0 } = {}) => [
  b,
  0,
  height,
  button,
  stick,
  released,
];
const takeover = { when: 'gyro[0]', command: { a: 'gyro[1]' } };
const holdToRun = '!gyro[2]';
const ZONE = { state: { low: { of: 'height', max: 1 }, near: { of: 'pos.b', max: 5 } } };

describe('a takeover in an episode', () => {
  it("keeps the limits, is logged as the operator's steps, and hands back", async () => {
    const run = await running(bench({ takeover }));
    expect([run.tick(pad({ stick: -9 })), run.tick(pad({ stick: 0.25 })), run.tick()]).toEqual([
      [0.5, -0.5],
      [0.25, 0],
      [0.75, -0.5],
    ]);
    expect(run.ticks.slice(-3)).toMatchObject([
      { source: 'operator', inEpisode: 1, decided: 1, step: 2, action: [0.5, -0.5], restart: 0, mode: 'running' },
      { source: 'operator', step: 3 },
      { source: 'baseline', step: 4, restart: 0 },
    ]);
    expect(run.events.filter(({ kind }) => kind === 'takeover').map(({ active }) => active)).toEqual([true, false]);
    expect(run.session.summary().sources).toMatchObject({ baseline: 3, operator: 2 });
  });

  it('takes a signal by the names of its elements, and is ramped into and out of', async () => {
    const run = await bench({ takeover: { when: 'gyro[0]', command: 'pos' }, limits: { rampS: 8 } });
    run.arm();
    next(run, 8);
    expect(next(run, 9, [1, -1, 0, 1]).map(([a]) => a)).toEqual([0.75, 0.5, 0.25, 0, -0.25, -0.5, -0.75, -1, -1]);
    expect(run.tick()).toEqual([-0.75, 0.75]);
  });

  it('has the robot from the first tick if the button is already down, and holds joints that have no rule', async () => {
    const run = await arm({ takeover });
    run.arm();
    expect(run.tick(pad({ stick: -1, b: 0.25 }))).toEqual([-0.5, 0.25]);
  });

  it('needs no answer from the controller, and charges no shield', async () => {
    const run = await running(bench({ takeover }));
    run.controller.accept = vi.fn();
    run.tick(pad());
    run.controller.await = () => undefined;
    expect([run.tick(pad({ stick: -1 })), run.controller.accept.mock.calls]).toEqual([[0, 0], []]);
    run.controller.failure = 'it died';
    expect([next(run, 1, pad({ stick: 1 })), run.modes.reason]).toEqual([[[0, 0, 'zero']], 'it died']);
  });

  it('faults on a command that is not finite', async () => {
    const run = await running(bench({ takeover: { ...takeover, command: { a: '1 / gyro[1]' } } }));
    expect([run.tick(pad()), run.modes.reason]).toEqual([[0, 0], 'takeover.command came out as Infinity for "a"']);
    expect(run.ticks.at(-1).inEpisode).toBe(0);
  });

  it.each([
    ['a pause', (run) => run.supervisor.pause('test')],
    ['a broken bound', (run) => run.tick(pad({ height: 2 }))],
    ['an e-stop and clear', (run) => run.supervisor.estop('test') ?? run.supervisor.clear('test')],
    ['a release that no trusted frame showed', (run) => run.tick([Number.NaN])],
  ])('does not outlast %s while the button stays down', async (_, stop) => {
    const run = await running(bench({ takeover, limits: ZONE }));
    run.tick(pad({ stick: 1 }));
    stop(run);
    expect(next(run, 4, pad({ stick: 1 })).at(-1)).toEqual([0, 0, 'zero']);
  });
});

describe('a takeover in a stop', () => {
  it('drives while the button is down, and then holds, though a pause leads to a pose', async () => {
    const run = await running(arm({ gains: true, takeover, stops: { pause: { pose: 0 } } }));
    run.supervisor.pause('test');
    next(run, 2);
    expect([...next(run, 1, pad({ stick: 1 })), run.modes.state, run.arm(pad())]).toEqual([
      [0.5, 0, undefined],
      'manual',
      'an operator has taken over',
    ]);
    expect([
      run.tick(pad({ stick: 0.75 })),
      run.tick(null),
      run.ticks.at(-2).source,
      run.ticks.at(-2).inEpisode,
    ]).toEqual([[0.75, 0], [0.75, 0], 'operator', 0]);
    expect([...next(run, 1), run.modes.state]).toEqual([[0.75, 0, 'hold'], 'paused']);
  });

  async function outside(options) {
    const run = await running(bench({ takeover, limits: ZONE, ...options }));
    next(run, 2, pad({ button: 0, height: 2 }));
    return run;
  }

  it('drives back inside a broken bound, after which the fault can be cleared', async () => {
    const run = await outside();
    expect(run.supervisor.clear('test')).toMatch(/"low" is broken/);
    expect([...next(run, 2, pad({ stick: -1, height: 2 })).map(([a]) => a), run.modes.mode]).toEqual([
      -0.5,
      -1,
      'fault',
    ]);
    run.tick(pad({ stick: -1 }));
    expect([run.supervisor.clear('test'), run.tick(), run.supervisor.clear('test')]).toEqual([
      'an operator has taken over',
      [0, 0],
      undefined,
    ]);
  });

  it('ends when it breaks another', async () => {
    const run = await outside();
    run.tick(pad({ stick: 1, height: 2 }));
    expect(next(run, 2, pad({ stick: 1, height: 2, b: 6 }))).toEqual(Array(2).fill([0, 0, 'zero']));
    expect(warnings(run)).toEqual([expect.stringMatching(/the takeover has ended: .*"near" is broken/)]);
  });

  it('ends on a command that is not finite', async () => {
    const run = await outside({ takeover: { ...takeover, command: { a: 'sqrt(gyro[1])' } } });
    expect([run.tick(pad({ stick: -1 })), run.modes.state, warnings(run).length]).toEqual([[0, 0], 'fault', 1]);
  });

  it.each([
    ['in an e-stop', (run) => run.supervisor.estop('test'), {}],
    ['while nothing can be logged', (run) => Object.assign(run.recorder, { failure: 'disk full' }), {}],
    ['without the hold-to-run switch', () => {}, { released: 1 }],
    ['if it was pressed while frames were bad', (run) => run.tick([Number.NaN]), {}],
    ['if it was pressed before a pause', (run) => run.supervisor.pause('test'), {}],
  ])('does nothing %s', async (_, prepare, more) => {
    const run = await outside({ holdToRun });
    prepare(run);
    expect(run.tick(pad({ stick: 1, ...more }))).toEqual([0, 0]);
  });

  it('does nothing before the first arming', async () => {
    const run = await bench({ takeover });
    expect([run.tick(), run.tick(pad({ stick: 1 }))]).toEqual([undefined, undefined]);
  });
});

describe('the hold-to-run switch', () => {
  const RELEASED = pad({ button: 0, released: 1 });

  it('pauses the run when released, and holding it again starts nothing', async () => {
    const run = await running(bench({ holdToRun }));
    expect(run.session.status()).toMatchObject({ holdToRun: true, takeover: undefined });
    expect([
      run.tick(RELEASED),
      run.modes.reason,
      run.session.status().holdToRun,
      run.arm(RELEASED),
      run.tick(),
    ]).toEqual([
      [0.5, -0.5],
      'the hold-to-run switch was released',
      false,
      'the hold-to-run switch is not held',
      [0, 0],
    ]);
    expect([run.arm(), run.tick()]).toEqual([undefined, [0.5, -0.5]]);
  });

  it('counts as released when its rule has no value', async () => {
    expect((await bench({ holdToRun: 'sqrt(height)' })).arm([0, 0, -1])).toMatch(/not held/);
  });

  it('ends a takeover in a pause', async () => {
    const run = await running(bench({ holdToRun, takeover }));
    run.supervisor.pause('test');
    next(run, 2);
    next(run, 2, pad({ stick: 1 }));
    expect(next(run, 1, pad({ stick: 1, released: 1 }))).toEqual([[0.5, 0, 'zero']]);
  });
});

it('a setpoint goes back to its starting value when its time is up', async () => {
  const run = await running(bench({ commands: { speed: { value: [0], expiresS: 1.5 }, height: [1] } }));
  for (const name of ['speed', 'height']) run.session.setpoints.set(name, [2]);
  const after = (ms) => vi.advanceTimersByTime(ms) && run.tick() && run.ticks.at(-1).commands;
  expect([after(1499), run.session.status().commands.speed.expiresInS, after(1), after(1)]).toEqual([
    [2, 2],
    0.001,
    [0, 2],
    [0, 2],
  ]);
  expect(warnings(run)).toEqual(['the setpoint "speed" has expired']);
});

it.each([
  [
    { takeover: { when: '1', command: 'poss' } },
    /takeover.command: the robot has no signal "poss". Did you mean "pos"/,
  ],
  [{ takeover: { when: '1', command: 'camera' } }, /no signal "camera"/],
  [{ takeover: { when: '1', command: 'gyro' } }, /"gyro" has no element named "a". Name its elements/],
  [{ takeover: { when: '1', command: { c: '0' } } }, /takeover.command.c: the robot has no such actuator/],
  [{ takeover: { when: '1', command: { b: 'x' } } }, /takeover.command.b: /],
  [{ takeover: { when: 'x', command: {} } }, /takeover.when: /],
  [{ holdToRun: 'x' }, /holdToRun: /],
  [{ commands: { goal: { value: [0], signal: 'height', expiresS: 1 } } }, /goal.expiresS: does not apply/],
])('%j is refused', (options, message) => expect(bench(options)).rejects.toThrow(message));
