import { baseDraft, type Exporter } from '../draft.js';

export const unknown: Exporter = {
  id: 'unknown',
  title: 'an unknown exporter',
  recognise: () => 'its ports, weights and metadata follow no convention that Belay knows',
  draft: (facts) => baseDraft(facts),
};
