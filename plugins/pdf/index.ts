import { definePlugin, FORMATS } from '../../src/plugin.js';
import { keys } from './keys.js';

export default definePlugin({
  name: 'pdf',
  description: 'Renders the pages of PDF files.',
  keys,
  decoders: [
    {
      name: 'PDFDecoder',
      format: FORMATS.pdf,
      // Readers allow a byte order mark or other leading bytes before the header.
      matches: (head) => /%PDF-\d/.test(head.toString('latin1')),
      settings: ['processor.dpi'],
      load: async (context) => (await import('./decoder.js')).createFactory(context),
    },
  ],
  status: ({ config }) => `PDF is rendered by PDFium in WebAssembly, at ${config.get('processor.dpi')} dpi.`,
});
