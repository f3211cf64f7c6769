import { hash } from 'node:crypto';

/** 128 bits of SHA-256 as 32 hex digits. Stored cache names depend on it, so it must never change. */
export function digest(data: string | Buffer): string {
  return hash('sha256', data, 'hex').slice(0, 32);
}
