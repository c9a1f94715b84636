/** Writes a file of any length to a bucket, with one part of it in memory. It appears whole or not at all. */
import { NotFoundError, StoreError } from '../../base/errors.js'
import { Task } from '../../base/task.js'
import { toUtf8 } from '../../base/text.js'
import type { Bucket } from '../../store/hosted/node/bucket.js'
import { textsOf } from '../../store/hosted/node/xml.js'
import { askBucket, type BucketAnswer, type BucketRequest } from './bucket-requests.js'

/** S3 takes 10,000 parts of at least 5 MiB, and R2 wants all but the last of one size. */
const PART_BYTES = 8 * 2 ** 20

export async function uploadInParts(
  bucket: Bucket,
  { key, headers }: Pick<BucketRequest, 'key' | 'headers'>,
  chunks: AsyncIterable<Uint8Array>,
  task: Task,
): Promise<void> {
  const ask = (request: Omit<BucketRequest, 'key'>): Promise<BucketAnswer> =>
    askBucket(bucket, { key, ...request }, task)
  const begin = async (): Promise<string> => {
    const { xml } = await ask({
      method: 'POST',
      query: { uploads: '' },
      headers,
      result: 'InitiateMultipartUploadResult',
    })
    return textsOf(xml, 'UploadId')[0]
  }
  const parts: string[] = []
  let uploadId: string | undefined
  let size = 0
  try {
    for await (const body of partsOf(chunks)) {
      if (uploadId === undefined && body.length < PART_BYTES) return void (await ask({ method: 'PUT', headers, body }))
      uploadId ??= await begin()
      const partNumber = String(parts.length + 1)
      const etag = (await ask({ method: 'PUT', query: { partNumber, uploadId }, body })).headers.get('etag')
      parts.push(`<Part><PartNumber>${partNumber}</PartNumber><ETag>${etag}</ETag></Part>`)
      size += body.length
    }
    await ask({
      method: 'POST',
      query: { uploadId: uploadId! },
      headers: { 'content-type': 'application/xml' },
      body: toUtf8(`<CompleteMultipartUpload>${parts.join('')}</CompleteMultipartUpload>`),
      result: 'CompleteMultipartUploadResult',
    }).catch(async (error: unknown) => {
      // If the answer to an earlier try was lost, the upload is gone and the file is there.
      if (!(error instanceof NotFoundError)) throw error
      const found = await ask({ method: 'HEAD' }).catch(() => undefined)
      if (Number(found?.headers.get('content-length')) !== size)
        throw new StoreError('NETWORK', `cannot write ${key}: the bucket dropped the upload before its end`)
    })
  } catch (error) {
    // The parts would be stored, and charged for, unseen.
    if (uploadId !== undefined)
      await askBucket(bucket, { method: 'DELETE', key, query: { uploadId } }, new Task()).catch(() => {})
    throw error
  }
}

/** At least one. Each is valid until the next is asked for. */
async function* partsOf(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const part = new Uint8Array(PART_BYTES)
  let filled = 0
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length;) {
      if (filled === PART_BYTES) {
        yield part
        filled = 0
      }
      const piece = chunk.subarray(at, at + PART_BYTES - filled)
      part.set(piece, filled)
      filled += piece.length
      at += piece.length
    }
  }
  yield part.subarray(0, filled)
}
