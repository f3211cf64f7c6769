import { key } from '../../src/plugin.js';

export const rubyKeys = {
  'delegate.ruby.command': key.text('ruby', 'The Ruby that runs a Ruby delegate: a name on the PATH, or a full path.', {
    restart: true,
  }),
  'delegate.ruby.processes': key.integer(
    2,
    'The most Ruby processes for each worker. More than one are started only when hooks are slow.',
    { min: 1, max: 64 },
  ),
  'delegate.ruby.gemfile': key.path(undefined, 'A Gemfile whose bundle is set up before the script loads.', {
    restart: true,
  }),
};

export type RubyKeys = typeof rubyKeys;
