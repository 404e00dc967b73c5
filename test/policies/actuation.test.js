import { describe, expect, it } from 'vitest';
import { observing, world } from './world.js';

const names = ['hip', 'knee'];
const bundle = (action, term) =>
  observing(2, [{ signal: 'q', elements: names, ...term }], { action: { names, ...action } });
/** `kinds` is by name, in the robot's order. */
const robot = (kinds, gains) =>
  world({ q: names, joint_pos: names }, { joints: Object.keys(kinds), action: { kinds: Object.values(kinds), gains } });
const all = (kind, gains) => robot({ knee: kind, hip: kind }, gains);
const plain = ({ gains }) => gains && { kp: [...gains.kp], kd: [...gains.kd] };
const GAINS = { gains: { kp: 40, kd: 1 } };

describe('gains', () => {
  it.each([
    [
      { kp: 40, kd: 1 },
      { kp: [40, 40], kd: [1, 1] },
    ],
    [
      { kp: [10, 20], kd: { knee: 2, hip: 1 } },
      { kp: [20, 10], kd: [2, 1] },
    ],
  ])("%j reach the policy and its forks in the robot's order", async (gains, expected) => {
    const policy = (await bundle({ gains })).bind(all('position', 'required'));
    expect([plain(policy), plain(policy.fork())]).toEqual([expected, expected]);
  });

  it('cover fixed joints, and are 0 where an actuator takes no position', async () => {
    const mixed = robot({ neck: null, wheel: 'velocity', claw: null, knee: 'position', hip: 'position' }, 'optional');
    const action = { ...GAINS, fixed: { neck: 0, wheel: 0, claw: 0 }, kind: { claw: 'effort' } };
    expect(plain((await bundle(action)).bind(mixed))).toEqual({ kp: [40, 0, 0, 40, 40], kd: [1, 0, 0, 1, 1] });
  });

  it('are not sent unless both the bundle has them and the robot takes them', async () => {
    expect((await bundle(GAINS)).bind(all('position')).gains).toBeUndefined();
    expect((await bundle({})).bind(all('position', 'optional')).gains).toBeUndefined();
  });

  it('change the hash of a bundle, but not its spaces', async () => {
    const [bare, geared] = [await bundle({}), await bundle({ ...GAINS, kind: 'position' })];
    expect(geared.spaces).toEqual(bare.spaces);
    expect(geared.hash).not.toBe(bare.hash);
  });

  it.each([
    [{ kp: -1, kd: 1 }, /action.gains.kp/],
    [{ kp: 40 }, /action.gains.kd/],
    [{ kp: [1, 2, 3], kd: 1 }, /action.gains.kp: has 3 numbers; expected 2/],
    [{ kp: { hip: 1, kne: 1 }, kd: 1 }, /action.gains.kp.kne: .*Did you mean "knee"/],
    [{ kp: { hip: 1, knee: 1 }, kd: { hip: 1 } }, /action.gains.kd: lacks "knee", which kp has/],
    [{ kp: 0, kd: 1 }, /action.gains: give no position target any stiffness/],
  ])('%j are refused at load', async (gains, message) => {
    await expect(bundle({ gains })).rejects.toThrow(message);
  });
});

describe('binding', () => {
  const POSE = { offset: [0, 0.3] };

  it.each([
    ['gains', GAINS, {}, all('effort'), /action.gains: .*position targets.*takes efforts.*simulator.positionTargets/],
    ['a default pose', POSE, POSE, all('effort'), /efforts for "knee".*positionTargets.*add the kp and kd/],
    ['a measured pose', { relativeTo: 'joint_pos' }, {}, all('effort'), /is added to joint positions/],
    ['gains for one torque motor', GAINS, {}, robot({ hip: 'position', knee: 'effort' }), /efforts for "knee"\./],
    ['gains for wheels alone', GAINS, {}, all('velocity'), /takes velocities/],
    ['efforts for servos', { kind: 'effort' }, {}, all('position'), /action.kind: the policy gives efforts/],
    ['no gains', {}, {}, all('position', 'required'), /action.gains: is missing/],
    ['gains for too few', { gains: { kp: { hip: 1 }, kd: 1 } }, {}, all(null, 'optional'), /lack "knee"/],
  ])('refuses a bundle with %s', async (_, action, term, place, message) => {
    const loaded = await bundle(action, term);
    expect(() => loaded.bind(place)).toThrow(message);
  });

  it.each([
    ['no offset', {}, POSE],
    ['an offset that is no pose', { offset: 2 }, POSE],
    ['an offset like a pose, if it says so', { ...POSE, kind: 'effort' }, POSE],
  ])('takes a torque policy with %s', async (_, action, term) => {
    expect((await bundle(action, term)).bind(all('effort')).gains).toBeUndefined();
  });
});
