import { createPrivateKey, X509Certificate } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { type ConnectionOptions, createSecureContext } from 'node:tls';
import { CasabaError, messageOf } from '../../src/plugin.js';
import { JAVA_TRUST_FACTORY } from './parameters.js';
import type { DatabaseUrl } from './url.js';

const isPem = (bytes: Buffer) => bytes.includes('-----BEGIN ');
const certificateAsPem = (bytes: Buffer) => (isPem(bytes) ? bytes : new X509Certificate(bytes).toString());

/** The TLS settings that a URL asks for, with the default files of libpq or the JDBC driver. Errors name `key`. */
export function tlsOptions({ sslMode, parameters, isJdbc }: DatabaseUrl, key: string): ConnectionOptions | false {
  if (sslMode === 'disable') return false;
  const passphrase = parameters.get('sslpassword') ?? undefined;

  function attempt<T>(what: string, work: () => T): T {
    try {
      return work();
    } catch (cause) {
      throw new CasabaError('BAD_CONFIG', `The ${what} of ${key} cannot be read: ${messageOf(cause)}`, { cause });
    }
  }

  /** Reads the file that a parameter names, or else the default one in ~/.postgresql if that exists. */
  function read<T>(name: string, defaultName: string | false, convert: (bytes: Buffer) => T): T | undefined {
    const defaultPath = defaultName && join(homedir(), '.postgresql', defaultName);
    const path =
      parameters.get(name)?.replace(/^~(?=\/)/, homedir()) ?? (defaultPath && existsSync(defaultPath) && defaultPath);
    return path && path !== 'system' ? attempt(name, () => convert(readFileSync(path))) : undefined;
  }

  const keyAsPem = (bytes: Buffer) =>
    createPrivateKey({ key: bytes, passphrase, format: isPem(bytes) ? 'pem' : 'der', type: 'pkcs8' }).export({
      format: 'pem',
      type: 'pkcs8',
    });

  function clientIdentity(): ConnectionOptions {
    if (/\.(p12|pfx)$/i.test(parameters.get('sslkey') ?? ''))
      return { pfx: read('sslkey', false, (bytes) => bytes), passphrase };
    const cert = read('sslcert', 'postgresql.crt', certificateAsPem);
    return {
      cert,
      key: read('sslkey', cert !== undefined && (isJdbc ? 'postgresql.pk8' : 'postgresql.key'), keyAsPem),
    };
  }

  const trustsJava = parameters.get('sslfactory') === JAVA_TRUST_FACTORY;
  const verifies = sslMode.startsWith('verify');
  // libpq also verifies under `require` if the default root certificate exists, and the JDBC driver does not.
  const hasDefaultRoot = !trustsJava && (verifies || (sslMode === 'require' && !isJdbc));
  const ca = read('sslrootcert', hasDefaultRoot && 'root.crt', certificateAsPem);
  // Anyone can get a certificate from a public authority, so verify-ca proves nothing without a private authority.
  if (sslMode === 'verify-ca' && !ca)
    throw new CasabaError(
      'BAD_CONFIG',
      `${key} has sslmode=verify-ca, which needs sslrootcert or ~/.postgresql/root.crt.`,
    );
  const crl = read('sslcrl', ca !== undefined && !isJdbc && 'root.crl', (bytes) => bytes);
  const files = { ca, crl, ...clientIdentity() };
  // A key that does not match its certificate should stop start-up, and not each connection.
  attempt('sslkey or sslcert', () => createSecureContext(files));
  return {
    ...files,
    rejectUnauthorized: verifies || trustsJava || ca !== undefined,
    ...(sslMode !== 'verify-full' && { checkServerIdentity: () => undefined }),
  };
}
