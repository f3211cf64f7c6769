import { buffer } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { joinedReader, leaseFile } from '../../src/codec/joined-reader.js';

const source = joinedReader([Buffer.from('0123456789')]);
const parts = [
  Buffer.from('ab'),
  { offset: 7, length: 3 },
  Buffer.alloc(0),
  { offset: 1, length: 2 },
  Buffer.from('c'),
];
const WHOLE = 'ab78912c';

test('every range of a joined file has the same bytes, whether it is read or streamed', async () => {
  const reader = joinedReader(parts, source);
  expect(reader.size).toBe(WHOLE.length);
  const ranges = Array.from({ length: 100 }, (_, at) => ({ offset: Math.floor(at / 10), length: at % 10 }));
  const expected = ranges.map(({ offset, length }) => WHOLE.slice(offset, offset + length));
  expect((await reader.readRanges(ranges)).map(String)).toEqual(expected);
  expect((await Promise.all(ranges.map((range) => buffer(reader.stream(range))))).map(String)).toEqual(expected);
  expect(String(await buffer(reader.stream()))).toBe(WHOLE);
});

test('a joined file has no local file to lease', async () => {
  expect(await leaseFile(joinedReader(parts, source), undefined)).toBeUndefined();
});
