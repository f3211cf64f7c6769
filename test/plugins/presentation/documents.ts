import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { normalize } from '@iiif/parser';
import sharp from 'sharp';
import { expect } from 'vitest';
import { tempDir } from '../../support/files.js';
import { pixelAt, shown } from '../../support/pixels.js';
import { pdf } from '../pdf/write.js';

export const ON = { 'endpoint.presentation.enabled': true };
export const BASE = '/iiif/presentation/3';

export const plain = (background, width = 40, height = 60) =>
  sharp({ create: { width, height, channels: 3, background } });

/** Red, green and blue pages, with a title, the labels i, ii and 1, and an outline that leads to each. */
export const BOOK = pdf(
  ['1 0 0', '0 1 0', '0 0 1'].map((rgb) => ({ content: `${rgb} rg 0 0 200 100 re f` })),
  {
    objects: [
      '<</Title(A Herbal)>>',
      '<</First 5 0 R/Last 6 0 R>>',
      '<</Title(Preface)/Parent 4 0 R/Next 6 0 R/Dest[8 0 R/Fit]>>',
      '<</Title(Roots)/Parent 4 0 R/First 7 0 R/Last 7 0 R/Dest[10 0 R/Fit]>>',
      '<</Title(Mandrake)/Parent 6 0 R/Dest[12 0 R/Fit]>>',
    ],
    catalog: '/Outlines 4 0 R/PageLabels<</Nums[0<</S/r>>2<</S/D>>]>>',
    trailer: '/Info 3 0 R',
  },
);

export function put(folder, files) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

export const folderOf = (files) => put(tempDir(), files);

let saved = 0;

/**
 * Checks a document with IIIF's own parser. With CASABA_SAVE_MANIFESTS set to a folder, a copy goes there, for the
 * JSON schema of IIIF/presentation-validator.
 */
export function parsed(document) {
  const { resource, entities } = normalize(structuredClone(document));
  expect(resource).toMatchObject({ id: document.id, type: document.type });
  if (document.type === 'Manifest') expect(Object.keys(entities.Canvas)).toHaveLength(document.items.length);
  const folder = process.env.CASABA_SAVE_MANIFESTS;
  if (folder) writeFileSync(join(folder, `${process.pid}-${saved++}.json`), JSON.stringify(document));
  return document;
}

export const textOf = ({ label }) => Object.values(label)[0][0];
export const labelsOf = ({ items }) => items.map(textOf);
export const bodyOf = (canvas) => canvas.items[0].items[0].body;

/** The colour in the middle of a picture, such as `100` for red. */
export async function colorOf(bytes) {
  const seen = await shown(bytes);
  const middle = pixelAt(seen, seen.width >> 1, seen.height >> 1);
  return middle.map((value) => Math.round(value / 255)).join('');
}
