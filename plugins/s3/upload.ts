import {
  AbortMultipartUploadCommand,
  type CompletedPart,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  PutObjectCommand,
  type S3Client,
  UploadPartCommand,
} from '@aws-sdk/client-s3';

/** The smallest size that S3 accepts for all parts but the last. */
export const MIN_PART_BYTES = 5 * 1024 * 1024;
export const MAX_PARTS = 10_000;

/** A time limit that covers a request's retries and its body, which the SDK's own time-outs do not. */
export function deadline(seconds = 120, signal?: AbortSignal): { abortSignal: AbortSignal } {
  const timeout = AbortSignal.timeout(seconds * 1000);
  return { abortSignal: signal ? AbortSignal.any([timeout, signal]) : timeout };
}

interface PartedContent {
  readonly size: number;
  readonly partBytes: number;
  readPart(offset: number, length: number): Promise<Buffer>;
  readonly signal?: AbortSignal;
}

/** Uploads an object, in parts if it has more than one. It appears whole or not at all. */
export async function uploadObject(
  client: S3Client,
  target: { Bucket: string; Key: string },
  { size, partBytes, readPart, signal }: PartedContent,
): Promise<void> {
  const inTime = () => deadline(undefined, signal);
  if (size <= partBytes) {
    await client.send(new PutObjectCommand({ ...target, Body: await readPart(0, size) }), inTime());
    return;
  }
  const { UploadId } = await client.send(new CreateMultipartUploadCommand(target), inTime());
  const upload = { ...target, UploadId };
  try {
    const Parts: CompletedPart[] = [];
    for (let offset = 0; offset < size; offset += partBytes) {
      const part = { PartNumber: Parts.length + 1, Body: await readPart(offset, Math.min(partBytes, size - offset)) };
      const { ETag } = await client.send(new UploadPartCommand({ ...upload, ...part }), inTime());
      Parts.push({ PartNumber: part.PartNumber, ETag });
    }
    await client.send(new CompleteMultipartUploadCommand({ ...upload, MultipartUpload: { Parts } }), inTime());
  } catch (error) {
    // S3 would charge for the parts that were left behind.
    await client.send(new AbortMultipartUploadCommand(upload), deadline(30)).catch(() => {});
    throw error;
  }
}
