// The entry point of a worker process. The worker is imported last, because a static import would load before this runs.
import { beginStart, keepTickObjectAlive } from '../../support/runtime-tuning.js';

beginStart();
keepTickObjectAlive();
await import('./worker.js');
