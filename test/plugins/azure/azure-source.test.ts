import { ContainerSASPermissions } from '@azure/storage-blob';
import fc from 'fast-check';
import { afterAll, beforeEach, describe, expect, it } from 'vitest';
import { AzureClients } from '../../../plugins/azure/clients.js';
import { accountUrl } from '../../../plugins/azure/endpoints.js';
import { sourceContract } from '../../source/contract.js';
import { hostileIdentifier } from '../../source/identifiers.js';
import { objectStoreContract } from '../../source/object-store-contract.js';
import { remoteContract } from '../../source/remote-contract.js';
import { codeOf, failure, shown, sourcesWith } from '../../source/support.js';
import { startAzurite } from '../../support/azurite.js';
import { startFaultProxy } from '../../support/fault-proxy.js';

const NAME = 'AzureBlobStorageSource';
const SECTION = `source.${NAME}`;
const azurite = await startAzurite();
const proxy = await startFaultProxy(azurite.url);
afterAll(() => Promise.all([proxy.close(), azurite.close()]));

const images = azurite.service.getContainerClient('images');
const store = () => azurite;
sourceContract(NAME, { store, method: 'azureBlobStorageSourceBlobInfo', answer: (name) => name });
remoteContract(NAME, { store, secrets: () => [azurite.accountKey] });
objectStoreContract(NAME, {
  store,
  busy: { status: 503, code: 'ServerBusy' },
  putCoded: (name, bytes, blobContentEncoding) =>
    images.getBlockBlobClient(name).uploadData(bytes, { blobHTTPHeaders: { blobContentEncoding } }),
});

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

  it.each([
    ['account_key', wrongKey, 403, 'Authorization'],
    ['container_name', 'Absent', 404, 'ContainerNotFound'],
  ])('logs a wrong %s once', async (key, value, status, code) => {
    const { open, log } = server({ [`${SECTION}.${key}`]: value });
    for (const name of ['a', 'b']) expect((await failure(open(name))).status).toBe(status);
    expect(log.messages('warn')).toEqual([expect.stringMatching(new RegExp(`${code}.*${SECTION}.${key}`))]);
  });

  it('signs in by a token or a connection string, and shows neither', async () => {
    await azurite.put('private', Buffer.from('found'));
    const permissions = ContainerSASPermissions.parse('r');
    const sas = new URL(await images.generateSasUrl({ permissions, expiresOn: new Date(Date.now() + 3_600_000) }))
      .search;
    const url = `${proxy.url}/casaba`;
    const ways = [
      { endpoint: proxy.url, account_name: 'casaba', sas_token: sas },
      { endpoint: `${url}/images${sas}` },
      { connection_string: `BlobEndpoint=${url};SharedAccessSignature=${sas.slice(1)}` },
      { connection_string: `AccountName=casaba;AccountKey=${azurite.accountKey};BlobEndpoint=${url};\n` },
    ];
    const signature = /sig=([^&]+)/.exec(sas)[1];
    for (const way of ways) {
      const made = sourcesWith({ 'source.static': NAME, [SECTION]: { container_name: 'images', ...way } });
      expect(await made.text('private')).toBe('found');
      const seen = [await made.locate('private'), await made.open('private'), await failure(made.open('absent'))];
      for (const secret of [signature, azurite.accountKey]) {
        expect(shown([seen, made.config.snapshot()])).not.toContain(secret);
      }
    }
    const error = await failure(server({ [`${SECTION}.connection_string`]: 'AccountKey=sesame' }).open('private'));
    expect(error.message).toContain('connection_string must');
    expect(shown(error)).not.toContain('sesame');
  });

  it('reads a public container anonymously, and no other', async () => {
    await azurite.service.createContainer('public', { access: 'blob' });
    await azurite.put('open', Buffer.from('found'), undefined, 'public');
    const anonymous = { [`${SECTION}.account_key`]: null, [`${SECTION}.anonymous`]: true };
    expect(await server({ ...anonymous, [`${SECTION}.container_name`]: 'public' }).text('open')).toBe('found');
    expect(await codeOf(server(anonymous).open('open'))).toBe('SOURCE_REFUSED');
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
    const clients = new AzureClients();
    const clientOf = (name) => clients.get({ url: azurite.url, name, key: wrongKey });
    const [first, concurrent] = await Promise.all([clientOf('first'), clientOf('first')]);
    expect(concurrent === first && (await clientOf('first')) === first).toBe(true);
    for (let index = 0; index < 100; index++) await clientOf(`account${index}`);
    expect((await clientOf('first')) === first).toBe(false);
  });

  it.each([
    [undefined, 'https://maps.blob.core.windows.net'],
    ['https://maps.blob.cloud.test/', 'https://maps.blob.cloud.test'],
    ['https://maps.z12.blob.storage.test', 'https://maps.z12.blob.storage.test'],
    ['https://maps-secondary.blob.cloud.test?sv=1&sig=x', 'https://maps-secondary.blob.cloud.test'],
    ['http://store.test/maps-secondary', 'http://store.test/maps-secondary'],
    ['http://maps:10000', 'http://maps:10000/maps'],
    ['http://store.test/', 'http://store.test/maps'],
    ['http://store.test/maps', 'http://store.test/maps'],
  ])("finds the account's URL at the endpoint %s", (endpoint, expected) => {
    expect(accountUrl(SECTION, endpoint, 'maps')).toBe(expected);
  });
});
