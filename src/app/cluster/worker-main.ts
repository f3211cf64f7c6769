// The entry point of a worker process. A static import would be loaded before anything here has run.
import { keepTicksQuick } from '../../support/garbage.js';
import { beginStart } from './lean-start.js';
import { steadyCollections } from './worker-settings.js';

beginStart();
keepTicksQuick();
steadyCollections();
await import('./worker.js');
