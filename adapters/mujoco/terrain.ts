/** Ramps and blocks that are added to a scene's floor. */
import { z } from 'zod';
import type { Physics } from './physics.js';

export const terrainSchema = z.strictObject({
  rampDeg: z
    .number()
    .min(0)
    .max(45)
    .default(0)
    .describe('Ramps this steep rise on all four sides, 0.5 m from the origin'),
  blockHeight: z.number().min(0).default(0).describe('Blocks this high and 0.6 m square, one a metre, within 6 m'),
});

export type Terrain = z.output<typeof terrainSchema>;

const [RAMP_START, BLOCK_HALF_WIDTH, BLOCK_REACH] = [0.5, 0.3, 6];
const SIDES = [
  [1, 0],
  [-1, 0],
  [0, 1],
  [0, -1],
];

function shapesOf({ rampDeg, blockHeight }: Terrain, floorZ: number): string[] {
  const slope = Math.tan((rampDeg * Math.PI) / 180);
  const shapes = (rampDeg > 0 ? SIDES : []).map(
    ([x, y]) =>
      `type="plane" size="0 0 1" pos="${RAMP_START * x} ${RAMP_START * y} ${floorZ}" zaxis="${-slope * x} ${-slope * y} 1"`,
  );
  // Half of each block is under the floor, so that a foot that sinks in is not pushed out downwards.
  const size = `${BLOCK_HALF_WIDTH} ${BLOCK_HALF_WIDTH} ${blockHeight}`;
  for (let x = -BLOCK_REACH; x <= BLOCK_REACH && blockHeight > 0; x++) {
    for (let y = -BLOCK_REACH; y <= BLOCK_REACH; y++)
      if (x !== 0 || y !== 0) shapes.push(`type="box" size="${size}" pos="${x} ${y} ${floorZ}"`);
  }
  return shapes;
}

/** MJCF elements for the terrain, whose geoms touch what the floor touches and in the same way. */
export function terrainElements(physics: Physics, terrain: Terrain, field: string): string {
  const { model } = physics;
  const floor = physics.floor(field);
  const attributes = (prefix: 'geom' | 'pair', id: number, count: number, names: string[]) =>
    names
      .map((name) => {
        const key = prefix === 'pair' && name === 'condim' ? 'pair_dim' : `${prefix}_${name}`;
        const values = (model as unknown as Record<string, Float64Array>)[key];
        const width = values.length / count;
        return `${name}="${values.subarray(width * id, width * (id + 1)).join(' ')}"`;
      })
      .join(' ');
  const shared = ['condim', 'friction', 'solref', 'solimp', 'margin', 'gap'];
  const surface = attributes('geom', floor, model.ngeom, [...shared, 'contype', 'conaffinity', 'priority']);
  const shapes = shapesOf(terrain, model.geom_pos[3 * floor + 2]);
  const names = physics.names('geom');
  const pairs = physics.pairsWith(floor).flatMap(({ pair, geom }) => {
    const contact = attributes('pair', pair, model.npair, shared);
    return shapes.map((_, i) => `<pair geom1="${names[geom]}" geom2="belay_terrain${i}" ${contact}/>`);
  });
  const geoms = shapes.map((shape, i) => `<geom name="belay_terrain${i}" ${shape} ${surface}/>`);
  return `<worldbody>${geoms.join('')}</worldbody><contact>${pairs.join('')}</contact>`;
}
