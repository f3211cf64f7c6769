import type { S3ServiceException } from '@aws-sdk/client-s3';
import { CasabaError, originError } from '../../src/plugin.js';
import { type ReplyAdvice, systemCodeOf } from '../../src/plugin-unstable.js';
import { BUCKET_KEYS, type S3Section } from './keys.js';

/** The codes that call for a retry, whatever their status. RequestTimeout comes with 400, which would be final. */
const MEANINGS: Readonly<Record<string, ReplyAdvice['meaning']>> = {
  SlowDown: 'throttled',
  RequestLimitExceeded: 'throttled',
  RequestTimeout: 'transient',
};

/** The status of a refusal. Errors' names vary between stores, and a reply without a body has none. */
export function statusOf(error: unknown): number | undefined {
  const status = (error as Partial<S3ServiceException> | undefined)?.$metadata?.httpStatusCode;
  return status !== undefined && status >= 300 ? status : undefined;
}

/** What an operator should check when S3 gives this code. */
export function adviceFor(code: string, section: S3Section): string | undefined {
  switch (code) {
    case 'InvalidAccessKeyId':
      return `Check ${section}.access_key_id, and AWS_ACCESS_KEY_ID, which wins over it.`;
    case 'SignatureDoesNotMatch':
      return `Check ${section}.secret_access_key, and AWS_SECRET_ACCESS_KEY, which wins over it.`;
    case 'ExpiredToken':
    case 'InvalidToken':
      return 'Check AWS_SESSION_TOKEN, or the session token that the delegate gives.';
    case 'NoSuchBucket':
    case 'InvalidBucketName':
      return `Check ${BUCKET_KEYS[section]}.`;
    case 'AuthorizationHeaderMalformed':
    case 'PermanentRedirect':
      return `Check ${section}.region, and AWS_REGION, which wins over it.`;
    case 'RequestTimeTooSkewed':
      return "Check this machine's clock.";
    case 'InvalidObjectState':
      return 'The object is in an archive class, and has to be restored before it can be read.';
    case 'AccessDenied':
      return section === 'source.S3Source'
        ? `Grant s3:GetObject and s3:ListBucket, and check ${section}.anonymous and ${section}.requester_pays.`
        : 'Grant s3:GetObject, s3:PutObject, s3:DeleteObject, s3:AbortMultipartUpload and s3:ListBucket.';
    default:
      return undefined;
  }
}

/** Rethrows the SDK's error for a failed read. S3's refusals become origin errors, which decide about retries. */
export function failRead(error: Error): never {
  const status = statusOf(error);
  const retryAfter = (error as Partial<S3ServiceException>).$response?.headers['retry-after'];
  if (status) throw originError(status, error.name, { retryAfter, meaning: MEANINGS[error.name] });
  if (error.name !== 'CredentialsProviderError') throw error;
  throw new CasabaError(
    'BAD_CONFIG',
    'There are no AWS credentials in the environment, configuration or profile. ' +
      'To read a public bucket, set source.S3Source.anonymous.',
  );
}

/** Throws a cache failure with only the SDK error's code, because the error can quote the access key and request. */
export function failCache(error: unknown): never {
  const code = systemCodeOf(error) ?? (error as Error).name;
  const reason = [statusOf(error), code].filter(Boolean).join(' ');
  const sentences = [`A request to S3Cache's bucket failed (${reason}).`, adviceFor(code, 'cache.S3Cache')];
  throw new CasabaError('ORIGIN_FAILED', sentences.filter(Boolean).join(' '));
}
