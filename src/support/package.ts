import { createRequire } from 'node:module';
import { dirname } from 'node:path';

const require = createRequire(import.meta.url);

/** The folder of package.json, whether this runs from the source or from dist. */
export const PACKAGE_ROOT: string = dirname(require.resolve('casaba/package.json'));

export const VERSION: string = require('casaba/package.json').version;
