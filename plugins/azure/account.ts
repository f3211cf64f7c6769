import { CasabaError, type PluginContext } from '../../src/plugin.js';
import { accountUrl, isEndpoint, splitEndpoint } from './endpoints.js';
import type { AzureKeys, AzureSection } from './keys.js';

/** An account. It signs in with the first of `key`, `sas` and `anonymous` that is set, or DefaultAzureCredential. */
export interface Account {
  /** The account's URL has no query, and so holds no secret. */
  readonly url: string;
  readonly name: string | undefined;
  readonly key: string | undefined;
  readonly sas?: string | undefined;
  readonly anonymous?: true | undefined;
}

/** Reads the account from the connection string if there is one, and otherwise from the other keys under `section`. */
export function configuredAccount(config: PluginContext<AzureKeys>['config'], section: AzureSection): Account {
  const connectionString = config.get(`${section}.connection_string`);
  if (connectionString) return accountIn(connectionString, section);
  const endpoint = config.get(`${section}.endpoint`);
  const name = config.get(`${section}.account_name`);
  const key = config.get(`${section}.account_key`);
  if (key && !name) throw new CasabaError('BAD_CONFIG', `${section}.account_key needs ${section}.account_name.`);
  const inEndpoint = endpoint ? splitEndpoint(endpoint).sas : undefined;
  const url = accountUrl(section, endpoint, name);
  // The portal gives a container's SAS as a URL that ends in the container's name.
  const container = `/${config.get(`${section}.container_name`)?.toLowerCase()}`;
  const endsInContainer = inEndpoint && new URL(url).pathname.endsWith(container) && container !== `/${name}`;
  return {
    url: endsInContainer ? url.slice(0, -container.length) : url,
    name,
    key,
    sas: config.get(`${section}.sas_token`)?.trim().replace(/^\?/, '') || inEndpoint,
  };
}

/** Parses a connection string. The SDK's parser refuses forms that Azure documents, and would slow every start-up. */
function accountIn(connectionString: string, section: AzureSection): Account {
  const field = (name: string) => new RegExp(`(?:^|;)\\s*${name}=([^;]+)`, 'i').exec(connectionString)?.[1]?.trim();
  const [name, key, sas] = [field('AccountName'), field('AccountKey'), field('SharedAccessSignature')];
  const scheme = field('DefaultEndpointsProtocol') ?? 'https';
  const usual = name && `${scheme}://${name}.blob.${field('EndpointSuffix') ?? 'core.windows.net'}`;
  const endpoint = field('BlobEndpoint') ?? usual;
  if (endpoint && isEndpoint(endpoint) && (key ? name : sas)) {
    return { url: splitEndpoint(endpoint).url, name, key, sas: sas?.replace(/^\?/, '') };
  }
  const needed = 'AccountName and AccountKey, or BlobEndpoint and SharedAccessSignature';
  throw new CasabaError('BAD_CONFIG', `${section}.connection_string must hold ${needed}.`);
}
