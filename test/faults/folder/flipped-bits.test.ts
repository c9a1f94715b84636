/** One bit of a folder is flipped. Every answer is then right or an error, and `check` foresees the errors. */
import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { open, ProllyError } from '../../../src/node.js'
import { blockOf } from '../../helpers/cars.js'
import { collect, scratchFolder } from '../../helpers/databases.js'
import { seeded } from '../../helpers/seeded.js'
import { format1Folder, folderWith, packsIn, things } from '../support.js'

const FLIPS_PER_PART = Number(process.env.FLIPS ?? 5)

/** A pack, and a journal with both blocks and logged writes. */
async function format2Folder() {
  const { location } = await folderWith(things(150, 60))
  const db = await open(location)
  const collection = await db.collection('c')
  await db.gc()
  await collection.putMany(things(20, 70))
  await db.commit('in the journal')
  await collection.put({ id: 3, size: 1 })
  await collection.delete(4)
  await db.close()
  return location
}

/** Ranges of a file, so that its small parts get as many flips as its large ones. */
function partsOf(name: string, bytes: Buffer): number[][] {
  const { length } = bytes
  const used = (end: number) => bytes.subarray(0, end).findLastIndex(Boolean) + 1
  const between = (...edges: number[]) => edges.slice(1).map((end, i) => [edges[i], end])
  if (name.startsWith('journal')) return between(0, 20, used(length) - 100, used(length) - 8, used(length) + 12)
  if (!name.endsWith('.pack')) return [[0, length]]
  const first = bytes.readUInt32LE(length - 16)
  if (bytes.toString('latin1', length - 8) === 'prllpack') return between(0, first, length - 16, length)
  const directory = length - 16 - first
  const checksums = directory - (directory % 4096)
  // The tables of so small a pack fit in its last page, and start with that of the blocks.
  const tables = checksums - 4096
  return [
    ...between(0, used(tables), tables, tables + 1024, used(checksums)),
    ...between(checksums, directory, length - 16, length),
  ]
}

const orError = (answer: Promise<unknown>) =>
  answer.catch((error) => (error instanceof ProllyError ? error : Promise.reject(error)))

/** Each question gets a handle of its own, so that no cache or earlier read answers for the disk. */
function ask(location: string, question) {
  return orError(open(location).then((db) => question(db).finally(() => db.close())))
}

test.each([
  ['1', format1Folder, 'parts', { name: 'part 42' }],
  ['2', format2Folder, 'c', { size: 1 }],
])('in a folder of format %s', async (_, make, name, indexed) => {
  const { below, shuffled } = seeded(Number(process.env.SEED ?? 1))
  const original = await make()
  const location = join(scratchFolder(), 'db')
  const ids = shuffled(Array.from({ length: 150 }, (_, id) => id))
  const questions = {
    get: async (c) => Promise.all(ids.map((id) => c.get(id))),
    find: (c) => collect(c.find(indexed)),
    scan: (c) => collect(c.find()),
    update: (c) => c.update(42, (doc) => ({ ...doc, size: 6 })),
    'scan after the update': (c) => collect(c.find()),
  }
  async function examine(damage: () => void) {
    rmSync(location, { recursive: true, force: true })
    cpSync(original, location, { recursive: true })
    damage()
    const passes = (await ask(location, async (db) => (await db.check()).ok)) === true
    // The check may have saved a checkpoint.
    rmSync(location, { recursive: true })
    cpSync(original, location, { recursive: true })
    damage()
    const answers = {}
    for (const [kind, question] of Object.entries(questions)) {
      if (answers['update'] instanceof Error) break
      answers[kind] = await ask(location, async (db) => question(await db.collection(name, { create: false })))
    }
    return { passes, answers }
  }
  const sound = await examine(() => {})
  expect([sound.passes, Object.values(sound.answers).filter((answer) => answer instanceof Error)]).toEqual([true, []])

  const faults = []
  let errors = 0
  for (const file of readdirSync(original)) {
    const bytes = readFileSync(join(original, file))
    for (const [from, to] of partsOf(file, bytes)) {
      for (let flip = 0; flip < FLIPS_PER_PART; flip++) {
        const [at, bit] = [from + below(to - from), below(8)]
        const damaged = Buffer.from(bytes)
        damaged[at] ^= 1 << bit
        const { passes, answers } = await examine(() => writeFileSync(join(location, file), damaged))
        for (const [kind, answer] of Object.entries(answers)) {
          const where = `${kind}, with bit ${bit} of byte ${at} of ${file} flipped`
          if (!(answer instanceof Error)) expect(answer, where).toEqual(sound.answers[kind])
          else if (passes) faults.push(`check passed, but ${where}: ${answer.message}`)
          else errors++
        }
      }
    }
  }
  expect(faults).toEqual([])
  expect(errors).toBeGreaterThan(FLIPS_PER_PART)
})

test('check finds a block that its table has lost, although it reads the blocks in order', async () => {
  // Enough documents that the table of blocks has pages to itself.
  const docs = things(1500)
  const { location } = await folderWith(docs)
  await ask(location, (db) => db.gc())
  const path = join(location, packsIn(location)[0])
  const bytes = readFileSync(path)
  const hashes = docs.map((doc) => blockOf(doc).cid.multihash.digest.subarray(0, 4))
  const slots = hashes.map((hash) => bytes.lastIndexOf(hash)).sort((a, b) => a - b)
  bytes[slots[100]] ^= 1
  writeFileSync(path, bytes)
  expect(await ask(location, (db) => db.check())).toMatchObject({ ok: false })
})
