import { expect, test } from 'vitest';
import { inBatch } from '../../../src/endpoint/http/batch.js';

test('requests of one turn take each step together, and one that comes later goes in the next batch', async () => {
  const steps = [];
  const serve = (name) =>
    inBatch(async () => {
      const late = name === 'a' && serve('c');
      await steps.push(`${name}1`);
      steps.push(`${name}2`);
      await late;
    });
  await Promise.all([serve('a'), serve('b')]);
  expect(steps).toEqual(['a1', 'b1', 'a2', 'b2', 'c1', 'c2']);
});
