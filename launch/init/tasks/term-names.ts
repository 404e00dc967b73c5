/** The observation terms that Isaac Lab, mjlab and the tracking tasks built on them ship with. */
import type { TaskTerm } from './task.js';

const TERMS = new Map<string, Partial<TaskTerm>>([
  ['base_lin_vel', { kind: 'linearVelocity' }],
  ['base_ang_vel', { kind: 'angularVelocity' }],
  ['projected_gravity', { kind: 'gravity' }],
  ['joint_pos_rel', { kind: 'jointPosition', relative: true }],
  // Tasks give this name to joint_pos_rel too.
  ['joint_pos', { kind: 'jointPosition' }],
  ['joint_vel', { kind: 'jointVelocity' }],
  ['joint_vel_rel', { kind: 'jointVelocity' }],
  ['actions', { kind: 'previousAction' }],
  ['last_action', { kind: 'previousAction' }],
  ['motion_command', { kind: 'motionJoints' }],
  ['motion_joint_pos', { kind: 'motionJoints', fields: { of: ['position'] } }],
  ['motion_joint_vel', { kind: 'motionJoints', fields: { of: ['velocity'] } }],
  ['motion_anchor_ori_b', { kind: 'motionOrientation' }],
  ['motion_anchor_pos_b', { kind: 'motionPosition' }],
]);

export const termNamed = (name: string): Partial<TaskTerm> => TERMS.get(name) ?? {};

export const MANAGER_HISTORY = { layout: 'termMajor', order: 'oldestFirst', fill: 'first' } as const;
