// A source whose objects have the same location and version on every machine, so that stored keys stay valid.
import { join } from 'node:path';

export default {
  name: 'fixed',
  description: 'Serves the sources of the stored-format tests.',
  sources: {
    FixedSource: ({ openLocalFile }) => ({
      locate: (identifier) => ({
        key: `fixed:${identifier}`,
        async open() {
          const file = await openLocalFile(join(process.env.CASABA_TEST_SOURCES, identifier));
          const stat = { location: `fixed:${identifier}`, version: '"1"', lastModified: undefined };
          const bound = (value) => (typeof value === 'function' ? value.bind(file) : value);
          return new Proxy({}, { get: (_, name) => (name in stat ? stat[name] : bound(file[name])) });
        },
      }),
    }),
  },
};
