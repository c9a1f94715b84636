/**
 * Any encoding to UTF-8. What cannot be decoded becomes a byte that UTF-8 never holds,
 * so that the parser refuses the record that it is in, with its line.
 */
import { ByteWriter, concatBytes, NO_BYTES } from '../../base/bytes.js'
import { invalidArgument } from '../../base/errors.js'
import { toUtf8 } from '../../base/text.js'
import { isSurrogate, joinSurrogates, writeCodePoint } from '../../codec/json/string.js'
import { type Chunks, peekChunks, startsWith } from './chunks.js'

const NOT_UTF8 = 0xff
const FIRST_LINE_BYTES = 1024

const BYTE_ORDER_MARKS: [encoding: string, mark: number[]][] = [
  ['utf-8', [0xef, 0xbb, 0xbf]],
  ['utf-32le', [0xff, 0xfe, 0, 0]],
  ['utf-32be', [0, 0, 0xfe, 0xff]],
  ['utf-16le', [0xff, 0xfe]],
  ['utf-16be', [0xfe, 0xff]],
]

/** JSON starts with an ASCII character, so without a mark the zeros among the first bytes give the encoding. */
const ZERO_PATTERNS: [encoding: string, pattern: RegExp][] = [
  ['utf-32le', /^x000/],
  ['utf-32be', /^000x/],
  ['utf-16le', /^x0x/],
  ['utf-16be', /^0x.x/],
]

/** The standard name of an encoding. Throws if this platform cannot decode it. */
export function resolveEncoding(label: string): string {
  try {
    return new TextDecoder(label).encoding
  } catch {
    throw invalidArgument(
      `{ encoding } does not know ${JSON.stringify(label)}; ` +
        'use a name such as windows-1252, iso-8859-2, shift_jis or gbk',
    )
  }
}

/** The message for bytes that are not text in `encoding`. */
export function notTextIn(encoding: string): string {
  if (/^utf-(16|32)/.test(encoding)) return `the ${encoding.toUpperCase()} text holds a lone surrogate or is damaged`
  const name = encoding === 'utf-8' ? 'UTF-8' : encoding
  return `the text is not valid ${name}; name its code page, such as windows-1252, in { encoding }`
}

/** The stream in UTF-8, a byte-order mark included. What the stream shows of its encoding overrides `fallback`. */
export async function decoded(chunks: Chunks, fallback: string): Promise<[encoding: string, utf8: Chunks]> {
  const [start, rest] = await peekChunks(chunks, 4)
  const opensJson = /^\s*[[{]/.test(String.fromCharCode(...start))
  const [head, whole] = opensJson ? [start, rest] : await peekChunks(rest, FIRST_LINE_BYTES)
  const zeros = Array.from(head, (byte) => (byte === 0 ? '0' : 'x')).join('')
  const encoding =
    BYTE_ORDER_MARKS.find(([, mark]) => startsWith(head, mark))?.[0] ??
    ZERO_PATTERNS.find(([, pattern]) => pattern.test(zeros))?.[0] ??
    (fallback === 'utf-8' ? utf16ByLineEnd(head) : undefined) ??
    fallback
  if (encoding === 'utf-8') return [encoding, whole]
  if (!encoding.startsWith('utf-')) return [encoding, fromCodePage(whole, encoding)]
  return [encoding, fromCodeUnits(whole, encoding.startsWith('utf-16') ? 2 : 4, encoding.endsWith('le'))]
}

/** Delimited text may start in any script, but its line ends show UTF-16 and its byte order. */
function utf16ByLineEnd(head: Uint8Array): string | undefined {
  const units = Array.from({ length: head.length >> 1 }, (_, i) => head[2 * i] | (head[2 * i + 1] << 8))
  if (units.includes(0)) return undefined
  const end = units.find((unit) => [0x0a, 0x0d, 0x0a00, 0x0d00].includes(unit))
  if (end === undefined || head.filter((byte) => byte === 0).length < 2) return undefined
  return end < 0x100 ? 'utf-16le' : 'utf-16be'
}

/** `TextDecoder` will not do: it has no UTF-32, and either stops at a lone surrogate or hides it among real U+FFFDs. */
async function* fromCodeUnits(chunks: Chunks, width: 2 | 4, littleEndian: boolean): Chunks {
  const out = new ByteWriter()
  let rest: Uint8Array = NO_BYTES
  for await (const chunk of chunks) {
    const bytes = concatBytes([rest, chunk])
    out.length = 0
    rest = bytes.subarray(writeCodeUnits(out, new DataView(bytes.buffer), width, littleEndian))
    yield out.view()
  }
  if (rest.length > 0) yield Uint8Array.of(NOT_UTF8)
}

/** Appends the whole characters in `units`, and returns how many bytes they took. */
function writeCodeUnits(out: ByteWriter, units: DataView, width: 2 | 4, littleEndian: boolean): number {
  const end = units.byteLength
  let at = 0
  for (; at + width <= end; at += width) {
    let codePoint = width === 2 ? units.getUint16(at, littleEndian) : units.getUint32(at, littleEndian)
    if (width === 2 && codePoint >= 0xd800 && codePoint < 0xdc00) {
      if (at + 4 > end) break
      const low = units.getUint16(at + 2, littleEndian)
      if (low >= 0xdc00 && low <= 0xdfff) {
        codePoint = joinSurrogates(codePoint, low)
        at += 2
      }
    }
    if (isSurrogate(codePoint) || codePoint > 0x10ffff) out.byte(NOT_UTF8)
    else writeCodePoint(out, codePoint)
  }
  return at
}

async function* fromCodePage(chunks: Chunks, encoding: string): Chunks {
  const decoder = new TextDecoder(encoding)
  // Without `stream`, some releases of Node decode windows-1252 as Latin-1 and lose the euro sign and curly quotes.
  for await (const chunk of chunks) yield markReplacements(decoder.decode(chunk, { stream: true }))
  yield markReplacements(decoder.decode())
}

function markReplacements(text: string): Uint8Array {
  const bytes = toUtf8(text)
  if (!text.includes('\ufffd')) return bytes
  for (let at = 0; at < bytes.length; at++) {
    if (bytes[at] === 0xef && bytes[at + 1] === 0xbf && bytes[at + 2] === 0xbd) bytes.fill(NOT_UTF8, at, at + 3)
  }
  return bytes
}
