import { key } from '../key.js';

export const delegateKeys = {
  'delegate.enabled': key.boolean(false, 'Use the delegate script.', { restart: true }),
  'delegate.pathname': {
    ...key.path(undefined, 'The delegate script, in TypeScript or JavaScript. It is loaded again when it changes.'),
    restart: true,
  },
  'delegate.timeout': key.number(10, 'Seconds that an asynchronous hook may take before its request fails.', {
    min: 0.001,
    max: 3600,
  }),
};
