import fc from 'fast-check';
import { expect, it } from 'vitest';
import { entryPath, identifierPrefix, isEntryPath, kindPrefix, openEntry, sealEntry } from '../../src/cache/layout.js';
import { variantKey } from './contract.js';

it('keeps the paths and bytes of format 1', () => {
  expect(entryPath(variantKey('abc', '0f.jpg'))).toBe('v1/variant/ba7816bf8f01cfea414140de5dae2223/0f.jpg');
  const stored = '4353420100000009cbf43926313233343536373839';
  expect(sealEntry(Buffer.from('123456789')).toString('hex')).toBe(stored);
  expect(openEntry(Buffer.from(stored, 'hex')).toString()).toBe('123456789');
});

it('recognises the path of any identifier, under its prefixes', () => {
  const holds = (identifier) => {
    const path = entryPath(variantKey(identifier));
    const prefixes = [kindPrefix('variant'), identifierPrefix('variant', identifier)];
    return isEntryPath(path) && prefixes.every((prefix) => path.startsWith(prefix));
  };
  fc.assert(fc.property(fc.string({ unit: 'binary' }), holds), { seed: 5 });
});

it.each(['../a1.jpg', 'a1.jpg/..', 'a1', 'a1.jpg\n', 'notes.txt', ''])('refuses the name %j', (name) => {
  expect(() => entryPath(variantKey('a', name))).toThrow('not the name of a cache entry');
  expect(isEntryPath(identifierPrefix('variant', 'a') + name)).toBe(false);
});

it('opens no entry that is cut short or has a bit changed', () => {
  const holds = (bytes, place, bit) => {
    const stored = sealEntry(Buffer.from(bytes));
    expect(openEntry(stored).equals(bytes)).toBe(true);
    expect(openEntry(stored.subarray(0, place % stored.length))).toBeUndefined();
    stored[place % stored.length] ^= 1 << bit;
    expect(openEntry(stored)).toBeUndefined();
  };
  fc.assert(fc.property(fc.uint8Array(), fc.nat(), fc.nat(7), holds), { seed: 5, numRuns: 300 });
});
