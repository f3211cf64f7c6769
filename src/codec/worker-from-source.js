// Stands in for worker-entry.js when Casaba runs from its TypeScript source, as it does in tests. It is not built.
import { createJiti } from 'jiti';

await createJiti(import.meta.url).import('./worker-entry.ts');
