import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchDir } from '../lib/processes.js';
import { startScript } from './script.js';

/** Sends `body` for any request. */
export function startBareNode(body) {
  const tile = join(scratchDir(), 'tile.jpg');
  writeFileSync(tile, body);
  return startScript('Bare Node.js', 'bare-node-server.js', tile);
}
