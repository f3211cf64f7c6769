// Every cookie, token and link is an encrypted JWT, so the server keeps no state and viewers learn nothing of a reader.
import { hkdfSync } from 'node:crypto';
import { CasabaError } from '../../../src/plugin.js';

/** What a token is for. A token that was made for one purpose is not accepted for another. */
export type Purpose = 'cookie' | 'token' | 'link' | 'login-state';

/** `exp` is in seconds since the epoch, as in a JWT. */
export type Expiring<Claims> = Claims & { readonly exp: number };

export const MIN_SECRET_LENGTH = 32;

/** Links last for years, so this label and the two algorithms are version 1 of a stored format. */
const KEY_LABEL = 'casaba access 1';
const HEADER = { alg: 'dir', enc: 'A256GCM' } as const;

export const nowInSeconds = (): number => Math.floor(Date.now() / 1000);

/** Base64 has spare bits at its end, which decoders ignore. This refuses a token in which they have been changed. */
export const isUnaltered = (token: string): boolean =>
  token.split('.').every((part) => Buffer.from(part, 'base64url').toString('base64url') === part);

export class Cipher {
  readonly #keys: readonly Uint8Array[];

  /** The first secret encrypts, and any of them decrypts. */
  constructor(secrets: readonly string[]) {
    this.#keys = secrets.map((secret) => new Uint8Array(hkdfSync('sha256', secret, '', KEY_LABEL, 32)));
  }

  async encrypt(purpose: Purpose, claims: Expiring<Readonly<Record<string, unknown>>>): Promise<string> {
    const [key] = this.#keys;
    if (!key) throw new CasabaError('BAD_CONFIG', 'access.secret is not set.');
    const { EncryptJWT } = await import('jose');
    return new EncryptJWT({ ...claims, aud: purpose }).setProtectedHeader(HEADER).encrypt(key);
  }

  /** Returns undefined unless the token was made with one of the secrets for this purpose, and has not expired. */
  async decrypt<Claims>(purpose: Purpose, token: string): Promise<Expiring<Claims> | undefined> {
    if (!isUnaltered(token)) return undefined;
    const { jwtDecrypt } = await import('jose');
    const algorithms = { keyManagementAlgorithms: [HEADER.alg], contentEncryptionAlgorithms: [HEADER.enc] };
    for (const key of this.#keys) {
      const checks = { ...algorithms, audience: purpose, requiredClaims: ['exp'] };
      const decrypted = await jwtDecrypt(token, key, checks).catch(() => undefined);
      if (decrypted) return decrypted.payload as Expiring<Claims>;
    }
    return undefined;
  }
}
