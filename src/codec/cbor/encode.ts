/**
 * Values to canonical dag-cbor. It yields the bytes of `@ipld/dag-cbor` without its token objects,
 * names the field that it refuses, and takes `{"/": 1, "bytes": 1}` for the map that it is.
 */
import { ByteWriter, isBytes } from '../../base/bytes.js'
import { DocumentError } from '../../base/errors.js'
import { documentTooLarge, MAX_DEPTH, MAX_DOCUMENT_BYTES, nestedTooDeeply } from '../../base/limits.js'
import { hasLoneSurrogate, toBinaryString, toUtf8, writeBinaryString } from '../../base/text.js'
import { asLink, formatPath, isMap } from '../value.js'
import { checkStorable } from './footprint.js'
import { BYTES, FALSE, LIST, MAP, NULL, STRING, TRUE, writeBigInt, writeHead, writeLink, writeNumber } from './item.js'

/** Thrown from inside a value; each container adds itself on the way out, so success pays nothing for the path. */
class Refusal extends Error {
  readonly path: string[] = []
  readonly containers: object[] = []
}

const TOO_DEEP = 'too deep'
let spare: ByteWriter | undefined

/** The encoding of `value`. It may share its buffer with other results. */
export function encode(value: unknown): Uint8Array {
  // Taken out of `spare` while in use, since a getter on the value may encode something too.
  const out = spare ?? new ByteWriter(1024)
  spare = undefined
  encodeInto(out, value)
  const bytes = out.take()
  if (out.bytes.length <= 65536) spare = out
  return bytes
}

/** Like {@link encode}, for a value that must be a map and must be readable afterwards. */
export function encodeDocument(document: unknown): Uint8Array {
  if (!isMap(document)) throw new DocumentError('INVALID_DOCUMENT', `a document must be a map, not ${kindOf(document)}`)
  const bytes = encode(document)
  checkStorable(bytes)
  return bytes
}

/** Appends the encoding of `value`. After a throw, `out` holds part of it. */
export function encodeInto(out: ByteWriter, value: unknown): void {
  const limit = out.length + MAX_DOCUMENT_BYTES
  try {
    writeValue(out, value, 0, limit)
  } catch (error) {
    throw error instanceof Refusal ? explain(error) : error
  }
  if (out.length > limit) throw documentTooLarge()
}

/** Names a value's kind for a message: "a list", "a Date", "null". */
export function kindOf(value: unknown): string {
  if (value === null || value === undefined) return String(value)
  if (Array.isArray(value)) return 'a list'
  if (isMap(value)) return 'a map'
  const name = typeof value === 'object' ? (value.constructor?.name ?? 'object') : typeof value
  return `${/^[aeio]/i.test(name) ? 'an' : 'a'} ${name}`
}

function explain({ message, path, containers }: Refusal): Error {
  if (message === TOO_DEEP) {
    const repeat = containers.findIndex((container, depth) => containers.indexOf(container) < depth)
    if (repeat < 0) return nestedTooDeeply()
    path.length = repeat
    message = 'a cycle'
  }
  const place = path.length > 0 ? `field "${formatPath(path)}" holds` : 'the value is'
  const remedy = message === 'a Date' ? " without the collection's dates option" : ''
  return new DocumentError('INVALID_DOCUMENT', `${place} ${message}, which cannot be stored${remedy}`)
}

function writeValue(out: ByteWriter, value: unknown, depth: number, limit: number): void {
  if (out.length > limit) throw documentTooLarge()
  if (typeof value === 'string') return writeString(out, value)
  if (typeof value === 'number') {
    if (!Number.isFinite(value)) throw new Refusal(String(value))
    return writeNumber(out, value)
  }
  if (typeof value === 'boolean') return out.byte(value ? TRUE : FALSE)
  if (value === null) return out.byte(NULL)
  if (Array.isArray(value) || isMap(value)) return writeContainer(out, value, depth + 1, limit)
  if (typeof value === 'bigint') {
    if (!writeBigInt(out, value)) throw new Refusal('an integer beyond 64 bits')
    return
  }
  if (isBytes(value)) {
    if (value.length > MAX_DOCUMENT_BYTES) throw documentTooLarge()
    writeHead(out, BYTES, value.length)
    return out.append(value)
  }
  const link = asLink(value)
  if (!link) throw new Refusal(kindOf(value))
  writeLink(out, link.bytes)
}

function writeContainer(
  out: ByteWriter,
  value: unknown[] | Record<string, unknown>,
  depth: number,
  limit: number,
): void {
  if (depth > MAX_DEPTH) throw new Refusal(TOO_DEEP)
  let step: string | number = 0
  try {
    if (Array.isArray(value)) {
      writeHead(out, LIST, value.length)
      for (step = 0; step < value.length; step++) writeValue(out, value[step], depth, limit)
    } else {
      const names = canonicalOrder(Object.keys(value).filter((name) => value[name] !== undefined))
      writeHead(out, MAP, names.length)
      for (step of names) {
        writeString(out, step)
        writeValue(out, value[step], depth, limit)
      }
    }
  } catch (error) {
    if (error instanceof Refusal) {
      error.path.unshift(String(step))
      error.containers.unshift(value)
    }
    throw error
  }
}

/** Documents mostly repeat a few shapes, one for each map within them. Larger maps share one place, to bound the memory. */
const SHAPES = 64
const MAX_SHAPE_NAMES = 64
const shapes = new Array<{ names: string[]; order: string[] } | undefined>(SHAPES + 1)

/** Shorter names first, then by their UTF-8 bytes. */
function canonicalOrder(names: string[]): string[] {
  const { length } = names
  if (length < 2) return names
  const last = names[length - 1]
  const place = length > MAX_SHAPE_NAMES ? SHAPES : (length * 11 + last.length * 5 + last.charCodeAt(0)) & (SHAPES - 1)
  const known = shapes[place]
  if (known?.names.length === length && names.every((name, i) => name === known.names[i])) return known.order
  const keyed = names.map((name) => ({ name, bytes: isAscii(name) ? name : toBinaryString(toUtf8(name)) }))
  keyed.sort((a, b) => a.bytes.length - b.bytes.length || (a.bytes < b.bytes ? -1 : 1))
  return (shapes[place] = { names, order: keyed.map(({ name }) => name) }).order
}

function isAscii(text: string): boolean {
  for (let i = 0; i < text.length; i++) if (text.charCodeAt(i) > 0x7f) return false
  return true
}

function writeString(out: ByteWriter, text: string): void {
  if (text.length > MAX_DOCUMENT_BYTES) throw documentTooLarge()
  if (text.length <= 256 && isAscii(text)) {
    writeHead(out, STRING, text.length)
    return writeBinaryString(out, text)
  }
  if (hasLoneSurrogate(text)) throw new Refusal('a lone surrogate')
  const bytes = toUtf8(text)
  writeHead(out, STRING, bytes.length)
  out.append(bytes)
}
