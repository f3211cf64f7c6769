import { key } from '../../src/plugin.js';

export const keys = {
  'processor.dpi': key.number(150, 'Pixels per inch of a PDF page at full size.', { min: 1, max: 9600 }),
  'decoder.PDFDecoder.timeout': key.number(
    30,
    'Seconds allowed for opening a PDF, and for rendering each 16 megapixels of it. 0 means no limit.',
    { max: 86_400 },
  ),
  'encoder.PDFEncoder.quality': key.integer(85, 'Quality of the JPEG inside a PDF that is written.', {
    min: 1,
    max: 100,
  }),
};

export type PdfKeys = typeof keys;
