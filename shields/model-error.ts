/** In seconds. */
const TIME_CONSTANT = 1;

/** The mean square of the difference between two frames, in these places. */
export function squaredError(places: readonly number[], predicted: Float64Array, measured: Float64Array): number {
  return places.reduce((sum, place) => sum + (predicted[place] - measured[place]) ** 2, 0) / (places.length || 1);
}

/** How far a model's predictions of the next frame have lately been off, as a root mean square. */
export class ModelError {
  #meanSquare = 0;
  #predicted: Float64Array | undefined;

  constructor(
    private readonly places: readonly number[],
    private readonly rateHz: number,
  ) {}

  get value(): number {
    return Math.sqrt(this.#meanSquare);
  }

  expect(predicted: Float64Array | undefined): void {
    this.#predicted = predicted?.slice();
  }

  /** Undefined stands for a frame that does not follow the last, from which the mean starts again. */
  compare(measured: Float64Array | undefined): void {
    const error = this.#predicted && measured ? squaredError(this.places, this.#predicted, measured) : Number.NaN;
    if (Number.isFinite(error))
      this.#meanSquare += (error - this.#meanSquare) * Math.min(1, 1 / (TIME_CONSTANT * this.rateHz));
    if (!measured) this.#meanSquare = 0;
    this.#predicted = undefined;
  }
}
