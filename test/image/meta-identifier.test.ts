import fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatMetaIdentifier, parseMetaIdentifier } from '../../src/image/index.js';
import { seeded } from '../support/arbitraries.js';

const half = { numerator: 1, denominator: 2 };

test.each([
  ['a.jpg', { identifier: 'a.jpg' }],
  ['a.jpg;3', { identifier: 'a.jpg', page: 3 }],
  ['a.jpg;1:2', { identifier: 'a.jpg', scaleConstraint: half }],
  ['a;b;3;1:2', { identifier: 'a;b', page: 3, scaleConstraint: half }],
  ['a;b3', { identifier: 'a;b3' }],
  ['12:30', { identifier: '12:30' }],
  [';3', { identifier: ';3' }],
])('%s is read from the right', (text, meta) => expect(parseMetaIdentifier(text)).toEqual(meta));

test.each(['', 'a\0b', 'a;0', 'a;3:2', 'a;0:2', 'a;1:0', `a;${'9'.repeat(30)}`])('%j is refused with a 400', (text) => {
  expect(() => parseMetaIdentifier(text)).toThrow(expect.objectContaining({ status: 400 }));
});

test('what is written is read back, with any delimiter', () => {
  const metas = fc.record({
    identifier: fc.string({ unit: 'grapheme' }).map((text) => `${text.replaceAll('\0', '')}x`),
    page: fc.option(fc.integer({ min: 1, max: 9999 }), { nil: undefined }),
    scaleConstraint: fc.constantFrom(undefined, half),
  });
  const property = fc.property(metas, fc.constantFrom(';', '|', '__'), (meta, delimiter) => {
    expect(parseMetaIdentifier(formatMetaIdentifier(meta, delimiter), delimiter)).toEqual({ ...meta });
  });
  fc.assert(property, seeded());
});
