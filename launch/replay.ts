import { join } from 'node:path';
import { InputError } from '../input/errors.js';
import { shieldAsLogged } from '../offline/log/logged-shields.js';
import { readLog } from '../offline/log/read-log.js';
import { Replay } from '../offline/replay/replay.js';
import type { ReplayReport } from '../offline/replay/report.js';
import type { BundleReference } from '../policies/types.js';
import { belayVersion } from '../runtime/package.js';
import type { RunHeader } from '../runtime/recorder/types.js';
import { Launch, type LaunchOptions } from './launch-file.js';

export interface ReplayOptions extends Pick<LaunchOptions, 'set' | 'policy'> {
  /** A launch file, in place of the one that the log holds. */
  launch?: string;
  /** Numbers that are no further apart count as equal. Default: 0. */
  tolerance?: number;
  /** How many differences to describe. Default: 5. */
  most?: number;
  onProgress?: (compared: number) => void;
}

/** The keys that bear on a decision. The rest is about the robot's side, and has had its secrets taken out. */
const DECIDING = [
  'version',
  'name',
  'rateHz',
  'plugins',
  'commands',
  'rangeFinders',
  'task',
  'limits',
  'shields',
  'exploration',
  'inference',
  'stateDir',
];

function launchOf(header: RunHeader, log: string, { launch, set = [], policy }: ReplayOptions): Promise<Launch> {
  // Under another seed every drawn action would differ, so only `set` may change it.
  const options = { set: [`seed=${header.seed}`, ...set], policy };
  if (launch !== undefined) return Launch.load(launch, options);
  const logged = (header.launch ?? {}) as Record<string, unknown>;
  if (!logged.policy) throw new InputError('holds no launch file', { file: log, fix: 'Give one with --launch' });
  const content = Object.fromEntries(DECIDING.map((key) => [key, logged[key]]));
  for (const role of ['policy', 'backup'])
    content[role] = logged[role] && { ...(logged[role] as BundleReference), skipSamples: undefined };
  const file = join(header.launchFolder, '(the logged launch)');
  return Launch.load(file, { ...options, content, unshielded: logged.unshielded === true });
}

/** The logged settings of each shield that `set` does not change. */
function shieldsAsLogged(shields: Record<string, unknown>, header: RunHeader, set: string[]): Record<string, unknown> {
  return Object.fromEntries(
    Object.entries(shields).map(([name, settings]) => {
      const changed = set.some((each) => each.startsWith(`shields.${name}`) || each.startsWith('shields='));
      return [name, (!changed && shieldAsLogged(header, name)) || settings];
    }),
  );
}

/** Makes a log's decisions again, under its own launch or another, and says where they differ. */
export async function replayLog(log: string, options: ReplayOptions = {}): Promise<ReplayReport> {
  const { tolerance = 0, most = 5, policy, set = [] } = options;
  let launch: Launch | undefined;
  let replay: Replay | undefined;
  try {
    for await (const record of readLog(log)) {
      if (record.type === 'header') {
        launch = await launchOf(record.header, log, options);
        await launch.fitLimits(record.header.world.robot);
        const spec = launch.controllerSpec;
        if (options.launch === undefined) {
          spec.shields = shieldsAsLogged(spec.shields, record.header, set);
          // The deployment's hash depends on the order of these keys, and a URDF's limits were logged last.
          spec.limits = { ...(record.header.launch as { limits?: object }).limits, ...spec.limits };
        }
        replay = new Replay(record.header, {
          spec,
          parts: launch.parts,
          settings: launch.config,
          ownLaunch: options.launch === undefined && policy === undefined && set.length === 0,
          keepPolicy: policy !== undefined,
          tolerance,
          most,
        });
        const { belay } = record.header.versions;
        if (belay !== belayVersion())
          replay.report.notes.push(`Belay ${belay} made the log, and this is ${belayVersion()}`);
      } else if (replay) {
        await replay.add(record);
        options.onProgress?.(replay.report.compared);
      }
    }
  } catch (error) {
    throw launch ? launch.locate(error) : error;
  } finally {
    await replay?.close();
  }
  if (replay?.report.compared) return replay.report;
  throw new InputError('holds no decision that can be compared', {
    file: log,
    fix: 'Give a whole run in which a policy acted',
  });
}
