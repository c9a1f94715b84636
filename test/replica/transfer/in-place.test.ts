import { readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test, vi } from 'vitest'
import { platform } from '../../../src/base/platform.js'
import { Task } from '../../../src/base/task.js'
import { framedLength, parseCar } from '../../../src/codec/car/frame.js'
import { open } from '../../../src/node.js'
import { FileBlocks } from '../../../src/replica/transfer/file-blocks.js'
import { block, carOf as carOfBlocks } from '../../codec/car/fixtures.js'
import { blockOf, pack, unpack } from '../../helpers/cars.js'
import { carOf, checkedDatabase, failure, scratchFolder } from '../../helpers/databases.js'
import { BROKEN_TREES, withRoot } from '../../helpers/forge.js'
import { seeded } from '../../helpers/seeded.js'

/** It sees later changes to `car`. */
function inPlace(car) {
  const sections = [...parseCar(car).blocks]
  const file = { read: (target, at) => target.set(car.subarray(at, at + target.length)), close() {} }
  const blocks = new FileBlocks(file, 'x.car', sections[0].end - framedLength(sections[0]))
  for (const section of sections) blocks.add(section)
  blocks.end()
  return { blocks, sections }
}

test('in any order of reads, a sound block is given, and a damaged one fails its read or the last check', async () => {
  for (let seed = 0; seed < 60; seed++) {
    const { below, pick, times, chance } = seeded(seed)
    const contents = times(40, (i) => block(i, pick([3, 40, 40, 300, 3000, 70_000])))
    const car = carOfBlocks([...contents, ...times(3, () => pick(contents))])
    const { blocks, sections } = inPlace(car)
    const damaged = seed % 4 === 0 ? -1 : below(sections.length)
    if (damaged >= 0) car[sections[damaged].end - 1] ^= 1
    for (let reads = below(80), at = 0; reads > 0; reads--) {
      at = chance(0.8) ? (at + 1) % contents.length : below(contents.length)
      const { digest, bytes } = contents[at]
      try {
        expect(Buffer.compare(blocks.get(digest), bytes)).toBe(0)
      } catch (error) {
        expect([error.code, digest]).toEqual(['HASH_MISMATCH', sections[damaged]?.digest])
      }
      if (chance(0.1)) expect(blocks.get(block('absent').digest)).toBeUndefined()
    }
    if (damaged < 0) await blocks.hashRest(new Task())
    else expect((await failure(blocks.hashRest(new Task()))).code, `seed ${seed}`).toBe('HASH_MISMATCH')
  }
})

test('a file that changes after its scan never gives other bytes', async () => {
  const contents = [block(0), block(1, 200), block(2)]
  const sound = carOfBlocks(contents)
  for (let at = 0; at < sound.length; at++) {
    const car = sound.slice()
    const { blocks } = inPlace(car)
    car[at] ^= 0x81
    for (const { digest, bytes } of contents) {
      const found = await (async () => blocks.get(digest))().catch((error) =>
        expect(error.name).toMatch(/DataError|LimitError/),
      )
      if (found instanceof Uint8Array) expect(found).toEqual(bytes)
    }
  }
})

/** A small export, and a way to write it among unused blocks that make it too large for memory. */
async function largeFiles() {
  const db = await checkedDatabase()
  const parts = await db.collection('parts', { primaryKey: ['id'] })
  await parts.createIndex(['size'])
  await parts.putMany(Array.from({ length: 300 }, (_, id) => ({ id, size: id % 10 })))
  await db.commit()
  await parts.put({ id: 3, photo: await db.attach(new Uint8Array(5000)) })
  const padding = Array.from({ length: 9 }, (_, i) => blockOf(new Uint8Array(2 ** 20).fill(i)))
  const path = join(scratchFolder(), 'large.car')
  const car = await carOf(db)
  const write = (roots, blocks) => (writeFileSync(path, pack(roots, [...padding, ...blocks])), path)
  return { db, car, write, ...unpack(car) }
}

test('a large file is imported or restored in any order, with no copy of it', async () => {
  const { db, roots, blocks, write } = await largeFiles()
  const scratch = vi.spyOn(platform, 'createScratchFile')
  for (const order of [blocks, seeded(1).shuffled([...blocks, ...blocks])]) {
    const copy = await checkedDatabase()
    await copy.import(write(roots, order))
    expect([copy.root, await copy.log()]).toEqual([db.root, await db.log()])
    await (await copy.collection('parts')).delete(7)
    await copy.restore(write(roots, order))
    expect(copy.root).toEqual(db.root)
  }
  expect(scratch).not.toHaveBeenCalled()
  scratch.mockRestore()
})

test('damage anywhere in a large file is refused, and leaves nothing behind', async () => {
  const { car, roots, blocks, write } = await largeFiles()
  const folder = scratchFolder()
  const target = await open(join(folder, 'db'))
  const codeOf = async (contents) => (await failure(target.import(write(roots, contents)))).code
  const [{ cid: stranger }, last] = [blockOf('stranger'), blocks.length - 1]
  expect(await codeOf([...blocks, { cid: stranger, bytes: Uint8Array.of(1) }])).toBe('HASH_MISMATCH')
  for (const at of [1, 100, last - 2, last]) {
    const { cid, bytes } = blocks[at]
    expect(await codeOf(blocks.with(at, { cid, bytes: bytes.with(5, bytes[5] ^ 1) }))).toBe('HASH_MISMATCH')
    expect(await codeOf(blocks.with(at, { cid: stranger, bytes }))).toBe('HASH_MISMATCH')
  }
  expect(await codeOf(blocks.toSpliced(100, 1))).toBe('MISSING_BLOCK')
  const forged = unpack(withRoot(car, BROKEN_TREES[0][1]))
  expect((await failure(target.import(write(forged.roots, forged.blocks)))).name).toBe('DataError')
  await target.close()
  expect(readdirSync(folder)).toEqual([])
})
