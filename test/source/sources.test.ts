import { expect, it, vi } from 'vitest';
import { tempDir } from '../support/files.js';
import { sourcesWith } from './support.js';

const loaded = vi.hoisted(() => []);
const { note } = vi.hoisted(() => ({
  note(name) {
    loaded.push(name);
    return {};
  },
}));
vi.mock('@aws-sdk/client-s3', () => note('s3'));
vi.mock('@azure/storage-blob', () => note('azure'));
vi.mock('@azure/identity', () => note('identity'));
vi.mock('undici', () => note('undici'));

it('loads an SDK only when its source is wanted', async () => {
  const { sources, locate } = sourcesWith({ 'source.FilesystemSource.BasicLookupStrategy.path_prefix': tempDir() });
  await locate('a.jpg');
  expect(loaded).toEqual([]);
  await sources.get('S3Source');
  expect(loaded).toEqual(['s3']);
  await sources.get('AzureBlobStorageSource');
  expect(loaded).toEqual(['s3', 'azure']);
});

it("makes each source once, by any case of its name or by Cantaloupe's", async () => {
  const { sources } = sourcesWith({});
  expect(sources.get('HttpSource')).toBe(sources.get('HTTPSource'));
  expect(await sources.get('AzureStorageSource')).toBe(await sources.get('AzureBlobStorageSource'));
  expect(() => sources.get('constructor')).toThrow(/no source named "constructor".*S3Source/);
});
