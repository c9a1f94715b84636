/** Files written by go-ipld-prolly-trees and ipld-prolly-indexer. */
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { Meter, UNLIMITED } from '../../src/base/limits.js'
import { Task } from '../../src/base/task.js'
import { readCar } from '../../src/codec/car/read.js'
import { GoBlocks, goCidText } from '../../src/replica/go/blocks.js'
import { GoTreeBuilder } from '../../src/replica/go/builder.js'
import { stageCar, writeCar } from '../../src/replica/go/car.js'
import { type Pair, treeBlocks } from '../../src/replica/go/tree.js'
import { type ByteSource, type Database, open } from '../../src/node.js'
import { type Check, joined } from './check.js'

const OLD_USERS = 'users-no-collection-metadata.car'

export function* goTreeChecks(folder: string): Generator<Check> {
  for (const count of [1, 5, 10000]) {
    const file = join(folder, `${count}-pairs.car`)
    yield {
      name: `building the pairs of ${count}-pairs.car gives its root`,
      async run() {
        const { root, pairs } = await readTree(readFileSync(file))
        assert.equal(pairs.length, count)
        assert.equal(goCidText(build(new GoBlocks(), pairs)), goCidText(root))
      },
    }
    yield {
      name: `${count}-pairs.car is refused as a plain tree`,
      run: () => assert.rejects(imported(file), { code: 'NOT_A_DATABASE', message: /plain Go prolly tree/ }),
    }
  }
}

export function* goIndexerChecks(folder: string): Generator<Check> {
  const rootOf = async (source: ByteSource | string): Promise<string> => (await imported(source)).root.toString()
  yield {
    name: 'importing logs.car gives the root of ingesting logs.ndjson',
    async run() {
      const db = await open()
      await db.ingest('logs', join(folder, 'logs.ndjson'), { primaryKey: ['id'], indexes: [['created']] })
      assert.equal(await rootOf(join(folder, 'logs.car')), db.root.toString())
    },
  }
  yield {
    name: `users.car and ${OLD_USERS} give one root`,
    run: async () => assert.equal(await rootOf(join(folder, OLD_USERS)), await rootOf(join(folder, 'users.car'))),
  }
  yield {
    name: `building and writing the pairs of ${OLD_USERS} gives that file, byte for byte`,
    async run() {
      const file = new Uint8Array(readFileSync(join(folder, OLD_USERS)))
      const { blocks, pairs } = await readTree(file)
      assert.deepEqual(await joined(writeCar(blocks, build(blocks, pairs), new Task())), file)
    },
  }
  for (const name of ['users.car', 'logs.car']) {
    yield {
      name: `importing and exporting ${name} gives its pairs again`,
      async run() {
        const original = readFileSync(join(folder, name))
        const exported = await joined((await imported(original)).exportStream({ format: 'go' }))
        assert.deepEqual(await pairSet(exported), await pairSet(original))
        assert.equal(await rootOf(exported), await rootOf(original))
      },
    }
  }
}

async function imported(source: ByteSource | string): Promise<Database> {
  const db = await open()
  await db.import(source)
  assert.deepEqual((await db.check()).problems, [])
  return db
}

async function readTree(file: Uint8Array): Promise<{ blocks: GoBlocks; root: Uint8Array; pairs: Pair[] }> {
  const blocks = new GoBlocks()
  const noLinked = { put: () => assert.fail('a block is under a full SHA-256') }
  const root = await stageCar(await readCar(file, new Task()), blocks, noLinked, new Meter(undefined, UNLIMITED))
  return { blocks, root, pairs: [...treeBlocks(blocks, root)].flatMap(({ pairs }) => pairs) }
}

function build(blocks: GoBlocks, pairs: Pair[]): Uint8Array {
  const builder = new GoTreeBuilder(blocks)
  for (const pair of pairs) builder.add(pair)
  return builder.finish()
}

/** Sorted, because Go leaves its last two keys out of order. */
async function pairSet(file: Uint8Array): Promise<string[]> {
  const hex = (bytes: Uint8Array): string => Buffer.from(bytes).toString('hex')
  return (await readTree(file)).pairs.map(({ key, value }) => `${hex(key)} ${hex(value)}`).sort()
}
