/**
 * What decoding remembers of maps. A field's name is recognised by its bytes and seldom decoded again, and a map of a
 * shape that keeps coming is made in one step instead of a field at a time. Both tables have a fixed size, and a newcomer
 * takes the slot that its hash picks, so maps that are keyed by data cost no more than a miss.
 */
import { NO_BYTES } from '../../base/bytes.js'
import { platform } from '../../base/platform.js'
import { type Doc, setField, type Value } from '../value.js'
import { decode } from './decode.js'
import { skipItem } from './item.js'

const NAME_SLOT_BITS = 13
const SHAPE_SLOT_BITS = 10
const MAX_NAME_BYTES = 64
export const MAX_SHAPE_FIELDS = 64
/** Compiling a shape costs about as much as making this many maps without it. */
const USES_BEFORE_COMPILING = 48

export interface FieldName {
  /** The encoding, head included. */
  readonly key: Uint8Array
  readonly text: string
  readonly hash: number
  /** The name that came next last time, which is tried first. */
  follower: FieldName | undefined
}

interface Shape {
  hash: number
  /** Goes up with each use, and down with each use of another shape that wants the slot. */
  credit: number
  /** Set once the shape has earned compiling. */
  names: string[] | undefined
  make: MapMaker | undefined
}

type MapMaker = (values: Value[], start: number) => Doc

const knownNames = new Array<FieldName | undefined>(1 << NAME_SLOT_BITS).fill(undefined)
const shapes = new Array<Shape | undefined>(1 << SHAPE_SLOT_BITS).fill(undefined)

/** For each number of fields, what comes before the first name. */
export const BEFORE_FIRST_NAME: FieldName[] = Array.from({ length: MAX_SHAPE_FIELDS + 1 }, (_, hash) => ({
  key: NO_BYTES,
  text: '',
  hash,
  follower: undefined,
}))

/** The result has 30 bits, which every engine holds without allocating. */
export const mixHash = (hash: number, more: number): number => Math.imul(hash ^ more, 0x2c1b3c6d) >> 2

/** The name that is encoded at `at`, and follows `previous` in its map. */
export function nameAfter(previous: FieldName, bytes: Uint8Array, at: number): FieldName {
  const { follower } = previous
  if (follower !== undefined && isAt(follower, bytes, at)) return follower
  const end = skipItem(bytes, at)
  let hash = 0
  for (let i = at; i < end; i++) hash = mixHash(hash, bytes[i])
  const slot = slotOf(hash, NAME_SLOT_BITS)
  let name = knownNames[slot]
  if (name === undefined || !isAt(name, bytes, at)) {
    // So that no chain of followers keeps forgotten names alive.
    if (name !== undefined) name.follower = undefined
    const key = bytes.slice(at, end)
    name = { key, text: decode(key) as string, hash, follower: undefined }
    if (key.length > MAX_NAME_BYTES) return name
    knownNames[slot] = name
  }
  return (previous.follower = name)
}

function isAt({ key }: FieldName, bytes: Uint8Array, at: number): boolean {
  for (let i = 0; i < key.length; i++) if (key[i] !== bytes[at + i]) return false
  return true
}

const slotOf = (hash: number, bits: number): number => Math.imul(hash, 0x9e3779b1) >>> (32 - bits)

/** The map of the names and values from `start` to `end`. `hash` is of those names, mixed in order. */
export function makeMap(hash: number, names: string[], values: Value[], start: number, end: number): Doc {
  const shape = (shapes[slotOf(hash, SHAPE_SLOT_BITS)] ??= { hash, credit: 0, names: undefined, make: undefined })
  if (shape.hash === hash) {
    if (shape.credit < USES_BEFORE_COMPILING) shape.credit++
    else if (shape.names === undefined) shape.make = compile((shape.names = names.slice(start, end)))
    if (shape.make !== undefined && areNames(shape.names!, names, start, end)) return shape.make(values, start)
  } else if (--shape.credit <= 0) {
    shape.hash = hash
    shape.credit = 0
    shape.names = shape.make = undefined
  }
  const map: Doc = {}
  for (let i = start; i < end; i++) setField(map, names[i], values[i])
  return map
}

function areNames(expected: string[], names: string[], start: number, end: number): boolean {
  if (expected.length !== end - start) return false
  for (let i = start; i < end; i++) if (expected[i - start] !== names[i]) return false
  return true
}

/** Only a name of plain ASCII letters, digits and a few signs enters the code, and always between quotes. */
function compile(names: string[]): MapMaker | undefined {
  if (!names.every((name) => /^[\w $.-]*$/.test(name) && name !== '__proto__')) return undefined
  const fields = names.map((name, i) => `"${name}":values[start+${i}]`)
  return platform.compile?.(['values', 'start'], `return {${fields.join()}}`) as MapMaker | undefined
}
