// The entry point of a worker process. The worker is imported last, because a static import would load before this runs.
import { beginStart, tuneCollector } from '../../support/runtime-tuning.js';

beginStart();
tuneCollector();
await import('./worker.js');
