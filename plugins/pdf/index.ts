import { definePlugin } from '../../src/plugin.js';
import { PDF } from './format.js';
import { keys } from './keys.js';

const DEFAULT_DENSITY = 150;

export default definePlugin({
  name: 'pdf',
  description: 'Renders the pages of PDF files, and writes images as PDF.',
  keys,
  decoders: [
    {
      name: 'PDFDecoder',
      format: PDF,
      // Readers allow a byte order mark or other leading bytes before the header.
      matches: (head) => head.includes('%PDF-'),
      settings: ['processor.dpi'],
      // Revisions 1 to 3 corrected JBIG2 scans, fonts that are not embedded, and UserUnit. An info does not show
      // whether a file has any of these, so every PDF gets the latest revision.
      revision: () => 3,
      load: async (context) => (await import('./decoder.js')).createFactory(context),
    },
  ],
  encoders: [
    {
      name: 'PDFEncoder',
      format: PDF,
      carriesProfile: true,
      physical: true,
      // `density` is for sources that give no resolution.
      settings: (config) => ({
        quality: config.get('encoder.PDFEncoder.quality'),
        density: Number(config.get('processor.dpi')) || DEFAULT_DENSITY,
        // Earlier releases wrote every page as a new JPEG, and their cached files are not to be served.
        revision: 1,
      }),
      cost: () => ({ bytesPerPixel: 5, slowness: 2 }),
      encode: async (...given) => (await import('./write/encoder.js')).encodePdf(...given),
      wrap: async (...given) => (await import('./write/encoder.js')).wrapPdf(...given),
      async *bind(pages, details) {
        yield* (await import('./write/encoder.js')).bindPdf(pages, details);
      },
    },
  ],
  async status({ config }) {
    const fonts = (await import('./pdfium/fonts.js')).describeFonts();
    const dpi = config.get('processor.dpi');
    return `PDF is rendered by PDFium in WebAssembly, at ${dpi === 'auto' ? "each page's own resolution" : `${dpi} dpi`}. ${fonts}`;
  },
});
