/** What it takes to draw a jointed robot from its frames. Plain data: it goes into the log and to the console's page. */

/** A place and an orientation, in the frame of a body. Quaternions are in the order wxyz. */
export interface Placement {
  position: number[];
  orientation: number[];
}

export interface SkeletonJoint {
  type: 'hinge' | 'slide';
  axis: number[];
  anchor: number[];
  /** The joint's position at which its body is where its `Placement` says. */
  reference: number;
}

/** It is placed in its parent's frame, and then moved by its joints in turn. */
export interface SkeletonBody extends Placement {
  /** The index of an earlier body, or -1 for the first. */
  parent: number;
  joints: SkeletonJoint[];
  /** The solid box that has this body's mass and inertia. Every scene has it, with or without meshes. */
  box: Placement & { halfSizes: number[] };
  /** Where the last body of a limb ends, such as the corners of a foot. */
  tips: number[][];
}

export interface Skeleton {
  bodies: SkeletonBody[];
  /** If so, a pose begins with a position and a quaternion, which place the first body's parent frame. */
  floating: boolean;
  /** Where a frame has each number of a pose: the floating base, then the joints. -1 for what is not measured. */
  places: number[];
}

/** The numbers of a frame that say how the robot stands. */
export function poseOf({ places }: Skeleton, values: ArrayLike<number>): number[] {
  return places.map((place) => (place < 0 ? 0 : values[place]));
}
