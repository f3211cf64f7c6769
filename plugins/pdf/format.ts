import type { Format } from '../../src/plugin.js';

export const PDF: Format = {
  key: 'pdf',
  name: 'PDF',
  extensions: ['pdf'],
  mediaTypes: ['application/pdf'],
  // Pages are drawn on white, so they have no alpha. They are written as JPEGs, which limits their sides.
  alpha: false,
  maxSide: 65_500,
  drawn: true,
};
