// The entry point of a worker process. A static import would be loaded before anything here has run.
import { beginStart } from './lean-start.js';

beginStart();
await import('./worker.js');
