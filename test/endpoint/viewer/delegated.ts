import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { tempDir } from '../../support/files.js';

/** The settings for a delegate class with these methods. */
export function delegated(methods) {
  const path = join(tempDir(), 'delegate.js');
  writeFileSync(path, `export default class { ${methods} }`);
  return { 'delegate.enabled': true, 'delegate.pathname': path };
}
