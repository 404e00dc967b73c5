/** Where Belay runs. Ubuntu 22.04 still ships Node 12, which must be able to parse this file: it has no `?.` or `??`. */
import { release } from 'node:os';

export interface System {
  node: string;
  platform: string;
  arch: string;
  /** On Linux, the version of glibc, or undefined for another C library. On macOS, the version of Darwin. */
  base?: string;
}

const OLDEST_NODE = '20.20';
/** These two are what the binaries in onnxruntime-node ask for. Darwin 23 is macOS 14. */
const OLDEST_GLIBC = '2.28';
const OLDEST_DARWIN = '23.0';
const SUPPORTED = `It runs on Linux (x64 or arm64) with glibc ${OLDEST_GLIBC} or later, and on macOS 14 or later (arm64)`;

function isBefore(version: string, oldest: string): boolean {
  const [major, minor] = version.split('.').map(Number);
  const [oldestMajor, oldestMinor] = oldest.split('.').map(Number);
  return major < oldestMajor || (major === oldestMajor && minor < oldestMinor);
}

function glibcVersion(): string | undefined {
  // Without this, the report looks up the name of every socket's peer, which can take seconds.
  const report = process.report as NodeJS.ProcessReport & { excludeNetwork?: boolean };
  const { excludeNetwork } = report;
  report.excludeNetwork = true;
  try {
    return (report.getReport() as { header: { glibcVersionRuntime?: string } }).header.glibcVersionRuntime;
  } finally {
    report.excludeNetwork = excludeNetwork;
  }
}

export function thisSystem(): System {
  const { platform, arch, versions } = process;
  const { node } = versions;
  if (isBefore(node, OLDEST_NODE)) return { node, platform, arch };
  return { node, platform, arch, base: platform === 'linux' ? glibcVersion() : release() };
}

/** Why Belay cannot run on a system, and what to do about it. Undefined if it can. */
export function whyUnsupported({ node, platform, arch, base }: System = thisSystem()): string | undefined {
  if (isBefore(node, OLDEST_NODE)) {
    return `Belay needs Node ${OLDEST_NODE} or later, and this is Node ${node}. Install Node 24 from https://nodejs.org`;
  }
  const refuse = (system: string, fix: string) => `Belay does not run on ${system}. ${SUPPORTED}. ${fix}`;
  if (platform === 'win32') return refuse('Windows', 'Use Linux, for example in WSL 2');
  if (platform === 'darwin') {
    if (arch !== 'arm64') return refuse(`macOS on ${arch}`, 'On Apple silicon, install the arm64 build of Node');
    return base && isBefore(base, OLDEST_DARWIN) ? refuse('macOS before 14', 'Upgrade macOS') : undefined;
  }
  const elsewhere = 'Run Belay on another computer, and reach the robot over ZeroMQ or ROS 2';
  if (platform !== 'linux') return refuse(platform, elsewhere);
  if (arch === 'arm' || arch === 'ia32') return refuse(`32-bit Linux (${arch})`, 'Install a 64-bit system and Node');
  if (arch !== 'x64' && arch !== 'arm64') return refuse(`Linux on ${arch}`, elsewhere);
  const container = 'Use a Debian or Ubuntu container';
  if (base === undefined) return refuse('Linux without glibc, such as Alpine', container);
  return isBefore(base, OLDEST_GLIBC) ? refuse(`Linux with glibc ${base}`, container) : undefined;
}
