// Decrypts the streams of a PDF that opens without a password, as one does that only forbids printing or copying. The
// algorithms are those of the standard security handler, in section 7.6 of ISO 32000-2.
import { createCipheriv, createDecipheriv, createHash } from 'node:crypto';
import { IrregularPdf, type PdfObject, PdfString } from './syntax.js';

/** Reads the entries of a file's dictionaries, following their references. */
interface Entries {
  get(owner: PdfObject, key: string): Promise<PdfObject>;
  list(owner: PdfObject, key: string): Promise<PdfObject[]>;
}

/** Decrypts the data of the stream that has this object number and generation. */
export type Decrypt = (data: Buffer, number: number, generation: number) => Buffer;

/** What the empty password is padded to. */
const PADDING = Buffer.from('28bf4e5e4e758a4164004e56fffa01082e2e00b6d0683e802f0ca9fe6453697a', 'hex');
const AES_BLOCK = 16;

export async function readEncryption(objects: Entries, trailer: PdfObject): Promise<Decrypt> {
  const settings = await objects.get(trailer, 'Encrypt');
  const get = (key: string) => objects.get(settings, key);
  const [version, revision] = [Number(await get('V')), Number(await get('R'))];
  const filter = await objects.get(await get('CF'), String(await get('StmF')));
  const method = version >= 4 ? await objects.get(filter, 'CFM') : 'V2';
  if ((await get('Filter')) !== 'Standard') throw new IrregularPdf('The file has another security handler.');
  const user = bytesOf(await get('U'));
  if (method === 'AESV3') {
    const key = aes256Key(user, bytesOf(await get('UE')), revision);
    return (data) => decryptAes(key, data);
  }

  const length = version >= 4 ? 16 : version === 1 ? 5 : Number((await get('Length')) ?? 40) / 8;
  if ((method !== 'V2' && method !== 'AESV2') || !Number.isInteger(length) || length < 5 || length > 16)
    throw new IrregularPdf('The file has an unusual cipher.');
  const id = bytesOf((await objects.list(trailer, 'ID'))[0]);
  const permissions = littleEndian(Number(await get('P')), 4);
  const plainMetadata = Buffer.alloc(revision >= 4 && (await get('EncryptMetadata')) === false ? 4 : 0, 0xff);
  let key = hash('md5', PADDING, bytesOf(await get('O')), permissions, id, plainMetadata).subarray(0, length);
  for (let round = 0; revision >= 3 && round < 50; round++) key = hash('md5', key).subarray(0, length);
  let check = revision >= 3 ? hash('md5', PADDING, id) : PADDING;
  for (let round = 0; round < (revision >= 3 ? 20 : 1); round++)
    check = rc4(
      key.map((byte) => byte ^ round),
      check,
    );
  if (!check.equals(user.subarray(0, check.length))) throw new IrregularPdf('The file needs a password.');

  return (data, number, generation) => {
    const salt = Buffer.from(method === 'AESV2' ? 'sAlT' : '');
    const own = hash('md5', key, littleEndian(number, 3), littleEndian(generation, 2), salt).subarray(0, length + 5);
    return method === 'AESV2' ? decryptAes(own, data) : rc4(own, data);
  };
}

function aes256Key(user: Buffer, wrappedKey: Buffer, revision: number): Buffer {
  const digest = (salt: Buffer) => (revision === 5 ? hash('sha256', salt) : slowHash(salt));
  if (wrappedKey.length < 32 || !digest(user.subarray(32, 40)).equals(user.subarray(0, 32)))
    throw new IrregularPdf('The file needs a password.');
  const cipher = createDecipheriv('aes-256-cbc', digest(user.subarray(40, 48)), Buffer.alloc(AES_BLOCK));
  return cipher.setAutoPadding(false).update(wrappedKey.subarray(0, 32));
}

/** Revision 6's hash of the empty password. */
function slowHash(salt: Buffer): Buffer {
  let key = hash('sha256', salt);
  for (let round = 0, last = 0; round < 64 || last > round - 32; round++) {
    const cipher = createCipheriv('aes-128-cbc', key.subarray(0, 16), key.subarray(16, 32)).setAutoPadding(false);
    const coded = cipher.update(Buffer.alloc(64 * key.length, key));
    const choice = coded.subarray(0, 16).reduce((sum, byte) => sum + byte) % 3;
    key = hash(['sha256', 'sha384', 'sha512'][choice]!, coded);
    last = coded.at(-1)!;
  }
  return key.subarray(0, 32);
}

function decryptAes(key: Buffer, data: Buffer): Buffer {
  try {
    const cipher = createDecipheriv(`aes-${8 * key.length}-cbc`, key, data.subarray(0, AES_BLOCK));
    return Buffer.concat([cipher.update(data.subarray(AES_BLOCK)), cipher.final()]);
  } catch {
    throw new IrregularPdf('A stream cannot be decrypted.');
  }
}

/** Node.js offers RC4 only when it is started with OpenSSL's legacy provider. */
function rc4(key: Uint8Array, data: Buffer): Buffer {
  const state = Uint8Array.from({ length: 256 }, (_, index) => index);
  let other = 0;
  const swap = (at: number, added: number) => {
    const held = state[at]!;
    other = (other + held + added) & 255;
    state[at] = state[other]!;
    state[other] = held;
    return (held + state[at]!) & 255;
  };
  for (let at = 0; at < 256; at++) swap(at, key[at % key.length]!);
  other = 0;
  return Buffer.from(data.map((byte, at) => byte ^ state[swap((at + 1) & 255, 0)]!));
}

const hash = (name: string, ...parts: Buffer[]): Buffer => createHash(name).update(Buffer.concat(parts)).digest();
const bytesOf = (value: PdfObject) => (value instanceof PdfString ? value.bytes() : Buffer.alloc(0));
const littleEndian = (value: number, length: number) =>
  Buffer.from(Array.from({ length }, (_, index) => value >> (8 * index)));
