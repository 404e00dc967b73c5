export interface InferenceOptions {
  /** ONNX Runtime execution providers in order of preference. */
  providers: string[];
  threads: number;
  /** In lockstep, how long after its observation a chunk of actions arrives. */
  lockstepDelayMs?: number;
}
