import fc from 'fast-check';
import { afterAll, beforeEach, describe, expect, it } from 'vitest';
import { Accounts, accountUrl } from '../../../plugins/azure/accounts.js';
import { sourceContract } from '../../source/contract.js';
import { hostileIdentifier } from '../../source/identifiers.js';
import { remoteContract } from '../../source/remote-contract.js';
import { codeOf, failure, sourcesWith } from '../../source/support.js';
import { startAzurite } from '../../support/azurite.js';
import { startFaultProxy } from '../../support/fault-proxy.js';

const NAME = 'AzureBlobStorageSource';
const SECTION = `source.${NAME}`;
const azurite = await startAzurite();
const proxy = await startFaultProxy(azurite.url);
afterAll(() => Promise.all([proxy.close(), azurite.close()]));

const store = () => azurite;
sourceContract(NAME, { store, method: 'azureBlobStorageSourceBlobInfo', answer: (name) => name });
remoteContract(NAME, { store, secrets: () => [azurite.accountKey] });

describe(NAME, () => {
  const server = (settings) => sourcesWith({ ...azurite.sourceSettings(proxy.url), ...settings });
  const wrongKey = btoa('wrong');
  beforeEach(() => proxy.reset());

  it('asks for no blob but the one named, whatever the identifier', async () => {
    const { open } = server();
    proxy.rule = () => ({ status: 404 });
    const property = fc.asyncProperty(hostileIdentifier, async (identifier) => {
      proxy.requests.length = 0;
      expect(await codeOf(open(identifier))).toBe('SOURCE_NOT_FOUND');
      for (const { url } of proxy.requests) expect(decodeURIComponent(url)).toBe(`/casaba/images/${identifier}`);
    });
    await fc.assert(property, { seed: 4, numRuns: 200 });
  });

  it('answers 403 for a wrong key, and names a missing container', async () => {
    expect(await codeOf(server({ [`${SECTION}.account_key`]: wrongKey }).open('a'))).toBe('SOURCE_REFUSED');
    const error = await failure(server({ [`${SECTION}.container_name`]: 'Absent' }).open('a'));
    expect(error.message).toContain('ContainerNotFound');
  });

  it.each([
    ['http', /an account key, or an https endpoint/],
    ['https', /DefaultAzureCredential could not sign in/],
  ])('turns to DefaultAzureCredential without a key, and says why that fails over %s', async (scheme, message) => {
    const endpoint = `${scheme}://127.0.0.1:${proxy.port}`;
    const { open } = server({ [`${SECTION}.account_key`]: null, [`${SECTION}.endpoint`]: endpoint });
    expect((await failure(open('a'))).message).toMatch(message);
    expect(proxy.requests).toEqual([]);
  });

  it("uses a delegate's container, endpoint and key", async () => {
    await azurite.put('elsewhere', Buffer.from('found'), undefined, 'cache');
    const { text } = sourcesWith({ 'source.static': NAME, [`${SECTION}.lookup_strategy`]: 'DelegateLookupStrategy' });
    const { accountName, accountKey } = azurite;
    const info = { container: 'cache', name: 'elsewhere', endpoint: `${proxy.url}/${accountName}`, accountName };
    expect(await text('a', { ...info, accountKey })).toBe('found');
    expect(await codeOf(text('a', { ...info, accountKey: wrongKey }))).toBe('SOURCE_REFUSED');
  });

  it('pools a bounded number of clients', async () => {
    const accounts = new Accounts(1);
    const clientOf = (name) => accounts.client({ url: azurite.url, name, key: wrongKey });
    const [first, concurrent] = await Promise.all([clientOf('first'), clientOf('first')]);
    expect(concurrent === first && (await clientOf('first')) === first).toBe(true);
    for (let index = 0; index < 100; index++) await clientOf(`account${index}`);
    expect((await clientOf('first')) === first).toBe(false);
  });

  it.each([
    [undefined, 'https://maps.blob.core.windows.net'],
    ['https://maps.blob.cloud.test/', 'https://maps.blob.cloud.test'],
    ['http://store.test/', 'http://store.test/maps'],
    ['http://store.test/maps', 'http://store.test/maps'],
  ])("finds the account's URL at the endpoint %s", (endpoint, expected) => {
    expect(accountUrl(SECTION, endpoint, 'maps')).toBe(expected);
  });
});
