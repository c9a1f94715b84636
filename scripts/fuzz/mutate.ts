/** Seeded damage to bytes, to CBOR items, to frames, and to blocks inside a CAR. */
import { createHash } from 'node:crypto'
import { ByteWriter } from '../../src/base/bytes.js'
import { parseCar, writeCarHeader, writeVarint } from '../../src/codec/car/frame.js'
import { decodeLenient } from '../../src/codec/cbor/decode.js'
import { BYTES, headLength, readArgument, skipItem, STRING } from '../../src/codec/cbor/item.js'
import { framed, FrameReader } from '../../src/codec/frames.js'
import { decodeMessage } from '../../src/db/connect/protocol.js'
import { CID } from '../../src/node.js'
import type { Random } from '../power-cuts/random.js'

const fromHex = (text: string): Buffer => Buffer.from(text, 'hex')

/** Extreme lengths and counts: as varints, as little-endian words, and as CBOR's arguments. */
export const BINARY_TOKENS = `00 ff 7f 80 8000 ffffffff ffffff7f 00000080 ffffffff0f ffffffffffffff7f ffffffffffffffff
  ffffffffffff1f00 ffffffffffffffff7f 0000000000000000 0100000000000000 80808008`
  .split(/\s+/)
  .map(fromHex)

export const TEXT_TOKENS = [
  ...String.raw`{ } [ ] , : " "" \ \u \ud800 \u0000 - . e 1e999 -0 1e-999 18446744073709551616 null true ; ' 0x10
    {"/": {"/":{"bytes":" {"/":"bafkqaaa"} "__proto__": "id": __proto__ 2021-02-30 1,234 sep=`.split(/\s+/),
  ...['\n', '\r', '\r\n', '\t', '\0', '\x1a', '\x1e', '\ufeff', '['.repeat(300), '{"a":'.repeat(300), '9'.repeat(400)],
]
  .map((text) => Buffer.from(text))
  .concat(['ff', 'fffe', 'feff', 'c0', 'eda080', '1f8b08'].map(fromHex))

const ITEMS = `00 01 20 40 60 80 a0 f4 f6 f7 8180 81f6 a16000 1b001fffffffffffff 1bffffffffffffffff 3bffffffffffffffff
  1affffffff fb7ff8000000000000 fb3ff8000000000000 f93c00 d82a450001550000 d82a40 61ff 9fff a1695f5f70726f746f5f5fa0
  ${'81'.repeat(300)}00`
  .split(/\s+/)
  .map(fromHex)

const ARGUMENTS = ['00', '01', '17', '18ff', '19ffff', '1a00ffffff', '1affffffff', '1bffffffffffffffff', '1f'].map(
  fromHex,
)

function spliced(bytes: Uint8Array, start: number, end: number, insert: Uint8Array = Buffer.of()): Uint8Array {
  return Buffer.concat([bytes.subarray(0, start), insert, bytes.subarray(end)])
}

/** A few edits, which favour both ends, where headers and indexes are. */
export function mutateBytes(random: Random, bytes: Uint8Array, tokens: Uint8Array[]): Uint8Array {
  for (let edits = random.pick([1, 1, 1, 2, 3, 8]); edits > 0; edits--) {
    const near = random.below(Math.min(bytes.length, 120))
    const at = random.pick([near, bytes.length - near, random.below(bytes.length), random.below(bytes.length)])
    const end = at + 1 + random.below(random.pick([4, 64]))
    const token = random.pick(tokens)
    bytes = random.pick([
      () => spliced(bytes, at, at + 1, Buffer.of(bytes[at] ^ (1 << random.below(8)))),
      () => spliced(bytes, at, at + 1, Buffer.of(random.below(256))),
      () => spliced(bytes, at, at + token.length, token),
      () => spliced(bytes, at, at, token),
      () => spliced(bytes, at, end),
      () => spliced(bytes, at, at, Buffer.concat(random.times(random.pick([1, 500]), () => bytes.subarray(at, end)))),
      () => bytes.subarray(0, at),
    ])()
  }
  return bytes
}

/** Replaces one item of valid CBOR, or its length or count, or one byte. Most results are well framed. */
export function mutateCbor(random: Random, bytes: Uint8Array): Uint8Array {
  const starts: number[] = []
  for (let at = 0; at < bytes.length;) {
    starts.push(at)
    const hasPayload = bytes[at] >> 5 === BYTES || bytes[at] >> 5 === STRING
    at += headLength(bytes[at]) + (hasPayload ? readArgument(bytes, at) : 0)
  }
  const [at, other] = [random.pick(starts), random.pick(starts)]
  const end = skipItem(bytes, at)
  const [first, ...rest] = random.pick(ARGUMENTS)
  const inside = at + random.below(end - at)
  return random.pick([
    () => spliced(bytes, at, end, random.pick(ITEMS)),
    () => spliced(bytes, at, end, bytes.subarray(other, skipItem(bytes, other))),
    () => spliced(bytes, at, at + headLength(bytes[at]), Buffer.of((bytes[at] & 0xe0) | first, ...rest)),
    () => spliced(bytes, inside, inside + 1, Buffer.of(random.pick([...random.pick(ITEMS), random.below(256)]))),
    () => mutateBytes(random, bytes, BINARY_TOKENS),
  ])()
}

/** Damages one frame as what it holds, or else their order or their framing. */
export function mutateFrames(random: Random, bytes: Uint8Array): Uint8Array {
  if (random.chance(0.05)) return mutateBytes(random, bytes, BINARY_TOKENS)
  const frames = framesIn(bytes)
  const at = random.chance(0.3) ? 0 : random.below(frames.length)
  const frame = frames[at]
  if (!frame?.length || random.chance(0.1))
    frames.splice(at, 1, ...random.pick([[], [undefined], [Buffer.of()], [frame, frame], [random.pick(frames)]]))
  else if (succeeds(() => decodeLenient(frame))) frames[at] = mutateCbor(random, frame)
  else if (succeeds(() => framesIn(frame))) frames[at] = mutateFrames(random, frame)
  else frames[at] = mutateBytes(random, frame, BINARY_TOKENS)
  return framed(frames)
}

/** Mostly leaves the header readable, which takes the damage to the code behind it. */
export function mutateMessage(random: Random, message: Uint8Array): Uint8Array {
  for (;;) {
    const bytes = mutateFrames(random, message)
    if (succeeds(() => decodeMessage(bytes)) || random.chance(0.05)) return bytes
  }
}

function framesIn(bytes: Uint8Array): (Uint8Array | undefined)[] {
  const frames: (Uint8Array | undefined)[] = []
  for (const reader = new FrameReader(bytes); !reader.isDone;) frames.push(reader.optional())
  return frames
}

function succeeds(work: () => unknown): boolean {
  try {
    work()
    return true
  } catch {
    return false
  }
}

/** Damages one block of a CARv1, then hashes it and all that links to it again, so that every hash still matches. */
export function mutateBlock(random: Random, car: Uint8Array): Uint8Array {
  const parsed = parseCar(car)
  const roots = parsed.roots.map(({ bytes }) => Buffer.from(bytes))
  const blocks = [...parsed.blocks].map(({ cid, bytes, codec }) => ({
    cid: Buffer.from(cid),
    bytes: Buffer.from(bytes),
    codec,
  }))
  // Documents outnumber all else. Nodes are the large blocks, and commits and plans are near an end.
  const larger = random.times(8, () => random.pick(blocks)).sort((a, b) => b.bytes.length - a.bytes.length)[0]
  const victim = random.pick([random.pick(blocks), larger, larger, blocks.at(random.below(6) - 3) ?? larger])
  victim.bytes = Buffer.from(
    victim.codec === 0x71 ? mutateCbor(random, victim.bytes) : mutateBytes(random, victim.bytes, BINARY_TOKENS),
  )
  for (const stale = new Set([victim]); stale.size > 0;) {
    const [block] = stale
    stale.delete(block)
    const before = Buffer.from(block.cid.subarray(-32))
    const after = createHash('sha256').update(block.bytes).digest()
    if (after.equals(before)) continue
    for (const holder of [block.cid, ...roots]) replaceAll(holder, before, after)
    for (const other of blocks) if (replaceAll(other.bytes, before, after)) stale.add(other)
  }
  const out = new ByteWriter()
  writeCarHeader(
    out,
    roots.map((bytes) => CID.decode(bytes)),
  )
  for (const { cid, bytes } of blocks) {
    writeVarint(out, cid.length + bytes.length)
    out.append(cid)
    out.append(bytes)
  }
  return out.view()
}

function replaceAll(bytes: Buffer, before: Buffer, after: Buffer): boolean {
  const first = bytes.indexOf(before)
  for (let at = first; at >= 0; at = bytes.indexOf(before, at + 1)) bytes.set(after, at)
  return first >= 0
}
