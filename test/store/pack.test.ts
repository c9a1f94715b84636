import { expect, test } from 'vitest'
import { platform } from '../../src/base/platform.js'
import { digestOf } from '../../src/codec/digest.js'
import { installNodePlatform } from '../../src/base/node/platform.js'
import { PackWriter } from '../../src/store/pack/writer.js'
import { seeded } from '../helpers/seeded.js'

installNodePlatform()

test('blocks are found in any order: buffered, flushed, and in finished packs', () => {
  const { below, shuffled, times } = seeded(1)
  const blocks = times(30_000, (i) => Buffer.from(`${i}:`.padEnd(below(400), 'x')))
  const writer = new PackWriter()
  for (const [i, block] of blocks.entries()) {
    writer.put(digestOf(block), block)
    if (i === 100 || i === 15_000) writer.finishPack()
  }
  for (const order of [blocks, blocks.toReversed(), shuffled(blocks)]) {
    expect(order.filter((block) => !block.equals(writer.get(digestOf(block))))).toEqual([])
  }
  expect(writer.get(digestOf(Buffer.from('never put')))).toBeUndefined()
  writer.close()
})

test('digests that agree in the bytes that the table keeps are still told apart', () => {
  const [a, b, absent] = ['a', 'b', 'c'].map((last) => last.padStart(32, '\x07'))
  const file = platform.createScratchFile()
  const append = file.append.bind(file)
  const written = []
  file.append = (bytes) => {
    written.push(Buffer.from(bytes))
    append(bytes)
  }
  const writer = new PackWriter(() => file)
  writer.put(a, Uint8Array.of(1))
  writer.put(b, Uint8Array.of(2))
  writer.put(a, Uint8Array.of(1))
  writer.finishPack()
  const copiesOf = (digest) => Buffer.concat(written).toString('latin1').split(digest).length - 1
  expect([a, b].map(copiesOf)).toEqual([1, 1])
  expect([a, b, absent].map((digest) => writer.get(digest))).toEqual([Uint8Array.of(1), Uint8Array.of(2), undefined])
  writer.close()
})
