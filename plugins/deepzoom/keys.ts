import { key, protocolKeys } from '../../src/plugin.js';

export const deepZoomKeys = {
  ...protocolKeys('deepzoom', { title: 'Deep Zoom', path: '/dzi', enabled: true }),
  'endpoint.deepzoom.min_tile_size': key.integer(256, 'The smallest Deep Zoom tile side.', { min: 1 }),
  'endpoint.deepzoom.format': key.text('jpg', 'The format of Deep Zoom tiles.'),
};

export type DeepZoomKeys = typeof deepZoomKeys;
