import type { Command } from 'commander';
import { counted } from '../../offline/report/widgets.js';
import { describeChunkTime } from '../../runtime/chunks/chunk-time.js';
import { checkLaunch } from '../check.js';
import { Launch, type LaunchOptions } from '../launch-file.js';
import { terminalOptions, withLaunchFlags } from '../launch-flags.js';
import { log, printResult } from '../terminal.js';

export function define(command: Command): void {
  withLaunchFlags(
    command
      .description('check a launch file against the live robot, without sending a command')
      .argument('<launch>', 'the launch file'),
  ).action(async (file: string, flags: LaunchOptions & { json?: boolean }) => {
    const report = await checkLaunch(await Launch.load(file, flags), terminalOptions());
    const { robot, deployment, timing, computeUs } = report;
    for (const warning of report.warnings) log.warn(warning);
    const actuators = [...new Set(robot.kinds)].map((kind) =>
      counted(robot.kinds.filter((each) => each === kind).length, `${kind} actuator`),
    );
    const lines = [
      `robot     ${robot.name} (${robot.simulated ? 'simulated' : 'real'}), ${actuators.join(', ')}`,
      `signals   ${robot.signals.join(', ')}`,
      `policy    ${deployment.name} ${deployment.bundle.slice(0, 12)}, ${deployment.spaces.observationSize} observed`,
      `backup    ${deployment.backup?.slice(0, 12) ?? 'none: the safe action stands in'}`,
      `shields   ${deployment.shields.join(', ')}`,
      ...Object.entries(report.calibration).map(([shield, state]) => `          ${shield}: ${state}`),
      `explorer  ${deployment.explorer ?? 'none'}`,
      `timing    decides in ${Math.round(computeUs)} us; deadline ${timing.deadlineMs} ms, oldest frame ${timing.maxFrameAgeMs} ms, commands valid ${timing.commandValidMs} ms`,
      ...(report.chunk ? [`chunks    ${describeChunkTime(report.chunk)}`] : []),
      `${file} ${report.warnings.length > 0 ? 'passes, with the warnings above' : 'is ready to run'}`,
    ];
    printResult(flags.json, report, lines.join('\n'));
  });
}
