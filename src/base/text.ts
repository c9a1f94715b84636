import type { ByteWriter } from './bytes.js'

const encoder = new TextEncoder()
const decoder = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true })

/** Up to this length `fromCharCode` over a reused array is several times faster than `TextDecoder`. */
const SHORT_TEXT = 48
const codeArrays = Array.from({ length: SHORT_TEXT + 1 }, (_, length) => new Array<number>(length).fill(0))

const LONE_SURROGATE = /\p{Surrogate}/u

export function hasLoneSurrogate(text: string): boolean {
  return LONE_SURROGATE.test(text)
}

/** As much of a text as a message shows. */
export function clipped(text: string, longest = 120): string {
  return text.length > longest ? `${text.slice(0, longest)}…` : text
}

export function toUtf8(text: string): Uint8Array {
  return text.length <= SHORT_TEXT && /^[\0-\x7f]*$/.test(text) ? fromBinaryString(text) : encoder.encode(text)
}

/** The text in a range, or undefined if it is not UTF-8. */
export function fromUtf8(bytes: Uint8Array, start = 0, end = bytes.length): string | undefined {
  if (end - start <= SHORT_TEXT) {
    const codes = codeArrays[end - start]
    let union = 0
    for (let i = 0; i < codes.length; i++) union |= codes[i] = bytes[start + i]
    if (union < 0x80) return String.fromCharCode.apply(null, codes)
  }
  try {
    return decoder.decode(bytes.subarray(start, end))
  } catch {
    return undefined
  }
}

/** One character for each byte: a form that can be compared with `===` and used as a `Map` key. */
export function toBinaryString(bytes: Uint8Array, start = 0, end = bytes.length): string {
  let text = ''
  while (start < end) {
    const codes = codeArrays[Math.min(end - start, SHORT_TEXT)]
    for (let i = 0; i < codes.length; i++) codes[i] = bytes[start++]
    text += String.fromCharCode.apply(null, codes)
  }
  return text
}

export function fromBinaryString(text: string): Uint8Array {
  const bytes = new Uint8Array(text.length)
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i)
  return bytes
}

export function writeBinaryString(out: ByteWriter, text: string): void {
  out.reserve(text.length)
  const { bytes, length } = out
  for (let i = 0; i < text.length; i++) bytes[length + i] = text.charCodeAt(i)
  out.length += text.length
}
