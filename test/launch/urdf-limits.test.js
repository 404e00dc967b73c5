import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { urdfLimits } from '../../launch/urdf-limits.js';
import { readLog } from '../../offline/log/read-log.js';
import { belay, belayJson, example, scratch } from '../support.js';

const URDF = `<?xml version="1.0"?>
<robot name="cart" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <joint name="elbow" type="revolute"><limit lower="-1.5" upper="2e0" velocity="3" effort="40"/></joint>
  <joint name="wheel" type="continuous"><limit lower="0" upper="0" velocity="12" effort="5"/></joint>
  <joint name="finger" type="prismatic"><limit upper=".04" velocity="0.2" effort="20"/></joint>
  <joint name="thumb" type="prismatic"><limit upper="0.04" velocity="0.2" effort="20"/><mimic joint="finger"/></joint>
  <joint name="mount" type="fixed"/>
  <joint name="caster" type="continuous"/>
  <!-- <joint name="old" type="revolute"/> -->
  <ros2_control><joint name="elbow"><limit lower="-9" upper="9"/></joint></ros2_control>
  <gazebo><sensor:camera name="undeclared prefix"/><mesh filename="$(find cart)/a.stl"/></gazebo>
</robot>`;

function read(kinds, limits = {}, text = URDF) {
  const action = { names: Object.keys(kinds), kinds: Object.values(kinds), discrete: false };
  return urdfLimits(join(scratch({ 'robot.urdf': text }), 'robot.urdf'), limits, action);
}
const ELBOW = { low: { elbow: -1.5 }, high: { elbow: 2 }, maxRatePerS: { elbow: 3 } };

describe('limits from a URDF', () => {
  it("follow each actuator's kind", () => {
    expect(read({ elbow: 'position', wheel: 'velocity', finger: 'effort' })).toEqual({
      low: { elbow: -1.5, wheel: -12, finger: -20 },
      high: { elbow: 2, wheel: 12, finger: 20 },
      maxRatePerS: { elbow: 3 },
    });
  });

  it('leave a continuous joint without a range, and take a missing end as 0', () => {
    expect(read({ wheel: null, finger: null }, { kind: 'position' })).toEqual({
      low: { finger: 0 },
      high: { finger: 0.04 },
      maxRatePerS: { wheel: 12, finger: 0.2 },
    });
  });

  it('narrow the explicit keys, and are narrowed by them', () => {
    const limits = { low: -2, high: { elbow: 1, wheel: 99 }, maxRatePerS: 5, kind: { wheel: 'velocity' } };
    expect(read({ elbow: 'position', wheel: null }, limits)).toEqual({
      low: { elbow: -1.5, wheel: -2 },
      high: { elbow: 1, wheel: 12 },
      maxRatePerS: { elbow: 3, wheel: 5 },
    });
  });

  it.each(['caster', 'thumb', 'pump'])('give way to limits by name where they have none, as for %s', (name) => {
    const limits = { low: { [name]: -7 }, high: { [name]: 8 } };
    expect(read({ [name]: 'velocity' }, limits)).toEqual({ ...limits, maxRatePerS: {} });
  });

  it.each([
    ['UTF-16', Buffer.from(`\ufeff${URDF.replaceAll('\n', '\r\n')}`, 'utf16le')],
    ['a comment before the declaration', `\n<!-- made by CAD -->\n${URDF}`],
  ])('are read from a file with %s', (_, text) => {
    expect(read({ elbow: 'position' }, {}, text)).toEqual(ELBOW);
  });

  it.each([
    [{ elbw: 'position' }, /limits.urdf: .* has no joint "elbw".*Did you mean "elbow"/],
    [{ old: 'position' }, /has no joint "old"/],
    [{ elbow: null }, /limits.kind: is needed.*"elbow"/],
    [{ thumb: 'position' }, /urdf:6: joint "thumb": mimics "finger"/],
    [{ mount: 'position' }, /urdf:7: joint "mount": has type="fixed"/],
    [{ caster: 'velocity' }, /urdf:8: joint "caster": has no velocity limit.*limits.low and limits.high/],
  ])('refuse the actuator %j', (kinds, message) => {
    expect(() => read(kinds, { maxRatePerS: 1 })).toThrow(message);
  });

  it.each([
    ['velocity="3"', 'velocity="0"', /urdf:3: joint "elbow": has velocity="0".*limits.maxRatePerS/],
    ['upper="2e0"', 'upper="-1.5"', /has no range/],
    ['"-1.5"', '"-1,5"', /lower="-1,5" is not a number/],
    ['"-1.5"', '""', /lower="" is not a number/],
    ['"-1.5"', `"$\{-pi / 2}"`, /Expand it first/],
    ['<joint name="mount" type="fixed"/>', '<xacro:leg side="left"/>', /urdf:7: still has <xacro:leg>. Expand/],
    ['"mount"', '"elbow"', /urdf:7: joint "elbow": is defined twice/],
    ['type="fixed"/>', 'type="fixed">', /urdf:\d+: is not well-formed XML/],
    [URDF, '', /is not well-formed XML/],
    [URDF, '<mujoco/>', /its root is <mujoco>/],
  ])('refuse a file with flaw %#', (sound, flawed, message) => {
    expect(() => read({ elbow: 'position' }, {}, URDF.replace(sound, flawed))).toThrow(message);
  });
});

describe('limits.urdf', () => {
  const slide = (name, effort) => `<joint name="${name}" type="prismatic"><limit effort="${effort}"/></joint>`;
  const folderWith = (joints) =>
    scratch({
      'robot/puck.urdf': `<robot name="puck">${joints}</robot>`,
      'robot/base.yaml': { extends: example('circle'), limits: { urdf: 'puck.urdf', high: { y: 0.1 } } },
      'launch.yaml': 'extends: robot/base.yaml',
    });

  it('bounds the commands of a run, whose log is replayed without the file', async () => {
    const folder = folderWith(slide('x', 0.25) + slide('y', 0.5));
    const launch = join(folder, 'launch.yaml');
    const { log } = await belayJson(['run', launch, '--fast', '--steps', 100, '--out', scratch()]);
    const commands = [];
    for await (const { header, tick } of readLog(log)) {
      if (header) expect(header.launch.limits).toMatchObject({ low: { x: -0.25, y: -0.5 }, high: { x: 0.25, y: 0.1 } });
      if (tick) commands.push([...tick.outcome.command]);
    }
    expect([Math.max(...commands.map(([x]) => Math.abs(x))), Math.max(...commands.map(([, y]) => y))]).toEqual([
      0.25, 0.1,
    ]);
    expect(await belay(['replay', log, '--launch', launch])).toMatchObject({ code: 0 });
    rmSync(join(folder, 'robot/puck.urdf'));
    expect(await belayJson(['replay', log])).toMatchObject({ differing: 0, altered: [] });
  });

  it('is blamed in the file that has it', async () => {
    expect(await belay(['check', join(folderWith(slide('x', 1)), 'launch.yaml')])).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/base\.yaml:\d+: limits\.urdf: .*puck\.urdf has no joint "y"/),
    });
  });
});
