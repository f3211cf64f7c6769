import { defineConfig } from 'vitest/config';
import { NoSkips } from './test/support/no-skips.ts';

/** Which test files each `--mode` runs. Any other mode runs them all, except those that need an installed package. */
const MODES = {
  quick: { include: ['test/layers.test.ts'] },
  // .ci/try-packages prepares a clone and an installed package for these.
  packages: { include: ['test/packages/*.test.ts'] },
};
const EVERYTHING = { include: ['test/**/*.test.ts'], exclude: ['test/packages/**'] };

export default defineConfig(({ mode }) => ({
  test: {
    ...(MODES[mode] ?? EVERYTHING),
    globalSetup: ['scripts/assemble.js'],
    setupFiles: ['test/support/environment.ts'],
    ...(process.env.CASABA_TEST_NO_SKIPS && { reporters: ['default', new NoSkips()] }),
    testTimeout: 60_000,
    hookTimeout: 120_000,
  },
}));
