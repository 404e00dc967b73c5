export interface InferenceOptions {
  /** ONNX Runtime execution providers in order of preference. */
  providers: string[];
  threads: number;
}
