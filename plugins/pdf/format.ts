import type { Format } from '../../src/plugin.js';

export const PDF: Format = {
  key: 'pdf',
  name: 'PDF',
  extensions: ['pdf'],
  mediaTypes: ['application/pdf'],
  // Pages are read on white, and written as a JPEG, whose limit this is.
  alpha: false,
  maxSide: 65_500,
  drawn: true,
};
