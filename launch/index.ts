/** Belay as a library. Everything exported here is kept working in later releases; nothing else is. */
import './require-system.js';

/** The zod that Belay checks settings with, for a plug-in's schema. */
export { z } from 'zod';
export { createFrame, layOutSignals } from '../adapters/frame.js';
export type * from '../adapters/operator-port.js';
export type * from '../adapters/types.js';
export type * from '../input/errors.js';
export { InputError, RunError } from '../input/errors.js';
export type { CalibrationReport } from '../offline/calibrate/report.js';
export { type ExportOptions, type ExportResult, exportDataset } from '../offline/datasets/export.js';
export { readEpisodes } from '../offline/datasets/read-episodes.js';
export { fitBundle } from '../offline/fit/fit.js';
export type { FitOptions } from '../offline/fit/options.js';
export type { FitReport } from '../offline/fit/report.js';
export type { GateReport } from '../offline/gate/report.js';
export { type LedgerReport, readLedger } from '../offline/log/ledger.js';
export { type LoggedTick, type LogRecord, readLog } from '../offline/log/read-log.js';
export { findRuns } from '../offline/log/runs.js';
export { type ReportResult, writeReport } from '../offline/report/report.js';
export type { Episode } from '../offline/types.js';
export { loadBundle } from '../policies/bundle.js';
export { hashBundle } from '../policies/bundle-files.js';
export type { CostToGo, Estimators, Support, TransitionModel, ValueBounds } from '../policies/estimators/types.js';
export {
  type Explorer,
  type ExplorerContext,
  type ExplorerDefinition,
  type ExplorerTurn,
  scheduleShape,
} from '../policies/exploration/types.js';
export type { InferenceOptions } from '../policies/inference.js';
export { type Random, seededRandom } from '../policies/random.js';
export type * from '../policies/types.js';
export type { RunStatus } from '../runtime/operator/operator.js';
export { askOperator } from '../runtime/operator/socket.js';
export type { Plugin } from '../runtime/plugins.js';
export type { RunEvent, RunHeader } from '../runtime/recorder/types.js';
export type { Summary } from '../runtime/status.js';
export type { EpisodeResult } from '../runtime/task.js';
export {
  type Deployment,
  ENDS,
  MODES,
  PROBABILITY_KINDS,
  SOURCES,
  STOPS,
  type Tick,
  VERDICTS,
} from '../runtime/tick.js';
export type {
  Candidate,
  Shield,
  ShieldContext,
  ShieldDefinition,
  Situation,
  Source,
  Verdict,
} from '../shields/types.js';
export { ADMITTED } from '../shields/types.js';
export { type CalibrateOptions, calibrate } from './calibrate.js';
export { type CheckReport, checkLaunch } from './check.js';
export { type OperatorConsole, serveConsole } from './console/serve.js';
export type { ConsoleOptions } from './console/settings.js';
export { type GateOptions, gate } from './gate-simulator.js';
export { Launch, type LaunchOptions } from './launch-file.js';
export { Run, type RunOptions } from './run.js';
export { serveSimulator } from './sim.js';
