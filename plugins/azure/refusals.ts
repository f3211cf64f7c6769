import type { RestError } from '@azure/storage-blob';
import { CasabaError, originError } from '../../src/plugin.js';
import { systemCodeOf } from '../../src/plugin-unstable.js';
import type { AzureSection } from './keys.js';

interface Refusal {
  readonly status: number;
  /** Azure's error code, such as ContainerNotFound. */
  readonly code: string | undefined;
  readonly retryAfter: string | undefined;
}

export function refusalOf(error: unknown): Refusal | undefined {
  const { name, statusCode, code, response } = error as RestError;
  if (name !== 'RestError' || !statusCode || statusCode < 300) return undefined;
  const header = (which: string) => response?.headers.get(which);
  return { status: statusCode, code: code ?? header('x-ms-error-code'), retryAfter: header('retry-after') };
}

/** What an operator should check when Azure gives this code. */
export function adviceFor(code: string | undefined, section: AzureSection): string | undefined {
  switch (code) {
    case 'AuthenticationFailed':
    case 'InvalidAuthenticationInfo':
      return `Check ${section}.account_key, .sas_token or .connection_string. A SAS token may have expired.`;
    case 'AuthorizationFailure':
      return `Check ${section}.account_key, .sas_token or .connection_string, and the account's network rules.`;
    case 'AuthorizationPermissionMismatch':
    case 'AuthorizationResourceTypeMismatch':
      return `Check the permissions in ${section}.sas_token, or the identity's Storage Blob Data role.`;
    case 'KeyBasedAuthenticationNotPermitted':
      return `The account takes no keys. Leave out ${section}.account_key, and sign in with an identity.`;
    case 'ContainerNotFound':
    case 'InvalidResourceName':
      return `Check ${section}.container_name.`;
    // A private container answers an anonymous request with one of these three codes.
    case 'ResourceNotFound':
    case 'NoAuthenticationInformation':
    case 'PublicAccessNotPermitted':
      return `Check ${section}.container_name. If it is not public, set ${section}.account_key or .sas_token.`;
    case 'BlobArchived':
      return 'The blob is in the archive tier, and has to be rehydrated before it can be read.';
    default:
      return undefined;
  }
}

/** Rethrows the SDK's error for a failed read. Azure's refusals become origin errors, which decide about retries. */
export function failRead(error: unknown): never {
  const refusal = refusalOf(error);
  if (!refusal) throw signInError(error) ?? error;
  const { status, code, retryAfter } = refusal;
  throw originError(status, code, { retryAfter, meaning: code === 'ServerBusy' ? 'throttled' : undefined });
}

/** Throws a failure of the cache. The SDK's errors hold the signed request, so only their code is kept. */
export function failCache(error: unknown): never {
  const refusal = refusalOf(error);
  const reason = [refusal?.status, refusal?.code ?? systemCodeOf(error) ?? (error as Error).name].filter(Boolean);
  const advice = adviceFor(refusal?.code, 'cache.AzureBlobStorageCache');
  const sentences = [`A request to AzureBlobStorageCache's container failed (${reason.join(' ')}).`, advice];
  throw signInError(error) ?? new CasabaError('ORIGIN_FAILED', sentences.filter(Boolean).join(' '));
}

/** A clear error if DefaultAzureCredential could not sign in, or undefined for any other fault. */
function signInError(error: unknown): CasabaError | undefined {
  if (!/Authentication|CredentialUnavailable/.test((error as Error).name)) return undefined;
  return new CasabaError('BAD_CONFIG', 'No Azure account key is set, and DefaultAzureCredential could not sign in.');
}
