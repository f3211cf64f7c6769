import {
  AbortMultipartUploadCommand,
  type CompletedPart,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  type S3Client,
  UploadPartCommand,
} from '@aws-sdk/client-s3';

/** The least that S3 accepts for all parts but the last. */
export const PART_BYTES = 5 * 1024 * 1024;

/** Covers a request's retries and its body, which the SDK's own time-outs do not. */
export const deadline = (seconds = 120) => ({ abortSignal: AbortSignal.timeout(seconds * 1000) });

/** The object appears whole or not at all. After a failure its parts, which S3 would charge for, are discarded. */
export async function uploadInParts(client: S3Client, target: { Bucket: string; Key: string }, body: Buffer) {
  const { UploadId } = await client.send(new CreateMultipartUploadCommand(target), deadline());
  const upload = { ...target, UploadId };
  try {
    const Parts: CompletedPart[] = [];
    for (let offset = 0; offset < body.length; offset += PART_BYTES) {
      const part = { PartNumber: Parts.length + 1, Body: body.subarray(offset, offset + PART_BYTES) };
      const { ETag } = await client.send(new UploadPartCommand({ ...upload, ...part }), deadline());
      Parts.push({ PartNumber: part.PartNumber, ETag });
    }
    await client.send(new CompleteMultipartUploadCommand({ ...upload, MultipartUpload: { Parts } }), deadline());
  } catch (error) {
    await client.send(new AbortMultipartUploadCommand(upload), deadline(30)).catch(() => {});
    throw error;
  }
}
