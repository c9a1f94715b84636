import { type DocumentError, LimitError, messageOf } from '../../base/errors.js'
import { webGunzip } from '../../base/gunzip.js'
import { platform } from '../../base/platform.js'
import { invalidInput } from '../../codec/json/explain.js'
import { type Chunks, peekChunks, startsWith } from './chunks.js'

const GZIP = [0x1f, 0x8b]
const OTHER_FORMATS: [name: string, magic: number[]][] = [
  ['a zip archive or a spreadsheet', [0x50, 0x4b, 0x03, 0x04]],
  ['compressed with zstd', [0x28, 0xb5, 0x2f, 0xfd]],
  ['compressed with xz', [0xfd, 0x37, 0x7a, 0x58]],
  ['compressed with bzip2', [0x42, 0x5a, 0x68]],
]

/** Real JSON shrinks 5 to 50 times; one line repeated without end shrinks 150 to 1,000 times. */
const MAX_EXPANSION = 100
/** Up to this much output is allowed whatever the ratio. */
const FREE_BYTES = 32 * 1024 * 1024
/** The decompressor may buffer all that one write expands to, a thousand times this. */
const WRITE_BYTES = 16 * 1024

/** The stream itself, or its contents if it is gzip. */
export async function decompressed(chunks: Chunks): Promise<Chunks> {
  const [head, whole] = await peekChunks(chunks, 4)
  const other = OTHER_FORMATS.find(([, magic]) => startsWith(head, magic))
  if (other)
    throw invalidInput(
      `the input is ${other[0]}; only JSON and CSV, plain or in gzip, can be read. Save a spreadsheet as CSV`,
    )
  return startsWith(head, GZIP) ? gunzip(whole) : whole
}

async function* gunzip(chunks: Chunks): Chunks {
  const stream = (await platform.createGunzip?.()) ?? webGunzip()
  const read = (): Promise<Uint8Array | undefined> => {
    const result = stream.read().catch((error: unknown) => {
      throw damaged(messageOf(error))
    })
    // The decompressor may fail while we wait on the source, or after the consumer has left.
    result.catch(() => {})
    return result
  }
  let reading = read()
  let ended = false
  let consumed = 0
  let produced = 0

  /** Yields output until none is ready and the write in `written` has ended. Without `written`, yields all of it. */
  async function* drain(written?: Promise<number>): Chunks {
    for (;;) {
      const output = await (written ? Promise.race([reading, written]) : reading)
      if (typeof output !== 'object') return
      produced += output.length
      if (produced > FREE_BYTES && produced > consumed * MAX_EXPANSION) throw expandsTooFar()
      yield output
      reading = read()
    }
  }

  try {
    for await (const chunk of chunks) {
      let at = 0
      while (at < chunk.length && !ended) {
        const piece = chunk.subarray(at, at + WRITE_BYTES)
        const written = stream.write(piece)
        consumed += piece.length
        yield* drain(written)
        const beyond = await written
        at += piece.length - beyond
        ended = beyond > 0
      }
      // Zeros are the padding of tapes and block devices.
      if (chunk.subarray(at).some((byte) => byte !== 0)) throw damaged('more data follows its end')
    }
    stream.end()
    yield* drain()
  } finally {
    stream.cancel()
  }
}

function damaged(reason: string): DocumentError {
  return invalidInput(`the gzip data is damaged or cut short: ${reason}`)
}

function expandsTooFar(): LimitError {
  return new LimitError(
    `the gzip data expands more than the limit of ${MAX_EXPANSION} times; if you trust it, decompress it first`,
  )
}
