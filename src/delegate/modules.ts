export type { ScriptCopy } from './script-files.js';
