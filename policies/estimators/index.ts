/** The `estimators:` section of `policy.yaml`. A new kind is one file and one entry in a list below. */
import { z } from 'zod';
import { classifierKind } from './fitted/classifier.js';
import { costNetworkKind } from './fitted/cost-network.js';
import { hashedKind } from './fitted/hashed.js';
import { mixtureKind } from './fitted/mixture.js';
import { fittedModelKind } from './fitted/transition-model.js';
import { fittedBoundsKind, fittedCostKind } from './fitted/values.js';
import { COST_FIELD, type Kind } from './kind.js';
import { onnxContrastive } from './onnx/contrastive.js';
import { criticCost } from './onnx/cost-to-go.js';
import { onnxSupport } from './onnx/support.js';
import { onnxModel } from './onnx/transition-model.js';
import { criticBounds, ensembleBounds } from './onnx/value-bounds.js';
import { bonusKind, countsKind, posteriorKind, tabularCostKind, tabularModelKind } from './tabular/kinds.js';
import type {
  Contrastive,
  CostToGo,
  EstimatorContext,
  Estimators,
  Support,
  TransitionModel,
  ValueBounds,
} from './types.js';

function registry<Estimator>() {
  return <Schemas extends [z.ZodObject, ...z.ZodObject[]]>(
    ...kinds: { [K in keyof Schemas]: Kind<Schemas[K], Estimator> }
  ) => ({
    schema: z.discriminatedUnion('type', kinds.map(({ schema }) => schema) as Schemas),
    async load(config: { type: string }, context: EstimatorContext, field: string): Promise<Estimator> {
      const found = kinds.find(({ schema }) => schema.shape.type.value === config.type);
      if (!found) throw context.error(`${field}.type`, `"${config.type}" is not a type of this estimator`);
      return found.load(config, context, field);
    },
  });
}

const valueBounds = registry<ValueBounds>()(criticBounds, ensembleBounds, bonusKind, posteriorKind, fittedBoundsKind);
const costToGo = registry<CostToGo>()(criticCost, tabularCostKind, fittedCostKind, costNetworkKind);
const support = registry<Support>()(onnxSupport, countsKind, hashedKind, mixtureKind, classifierKind);
const model = registry<TransitionModel>()(onnxModel, tabularModelKind, fittedModelKind);
const contrastive = registry<Contrastive>()(onnxContrastive);

export const estimatorsSchema = z
  .strictObject({
    valueBounds: valueBounds.schema.optional().describe('Bounds on reward given up, for the conservative shield'),
    costToGo: z.record(z.string(), costToGo.schema).optional().describe("Bounds on cost-to-go, by the cost's name"),
    support: support.schema.optional().describe('How well the data covers a state and action'),
    model: model.schema.optional().describe('A model of one step, for planning'),
    contrastive: contrastive.schema.optional().describe('Encoders by which belay gate ranks actions'),
  })
  .describe('What shields and explorers know about this policy and its data');

export type EstimatorsConfig = z.output<typeof estimatorsSchema>;

/** Loads every estimator of a bundle, checked against its spaces and warmed up. */
export async function loadEstimators(
  config: EstimatorsConfig | undefined,
  context: EstimatorContext,
): Promise<Estimators> {
  const loaded: Estimators = {};
  if (config?.valueBounds) {
    loaded.valueBounds = await valueBounds.load(config.valueBounds, context, 'estimators.valueBounds');
  }
  for (const [name, section] of Object.entries(config?.costToGo ?? {})) {
    loaded.costToGo ??= Object.create(null) as Record<string, CostToGo>;
    loaded.costToGo[name] = await costToGo.load(section, context, COST_FIELD + name);
  }
  if (config?.support) loaded.support = await support.load(config.support, context, 'estimators.support');
  if (config?.model) loaded.model = await model.load(config.model, context, 'estimators.model');
  if (config?.contrastive) {
    loaded.contrastive = await contrastive.load(config.contrastive, context, 'estimators.contrastive');
  }
  return loaded;
}
