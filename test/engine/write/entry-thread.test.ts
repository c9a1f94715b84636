import { writeFileSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { describe, expect, inject, test } from 'vitest'
import { encode } from '../../../src/codec/cbor/encode.js'
import { EntrySet } from '../../../src/engine/entries/entry-set.js'
import { EntryThread } from '../../../src/engine/entries/thread.js'
import { CollectionSpec } from '../../../src/index/contents.js'
import { startEntryWorker } from '../../../src/engine/entries/node/worker.js'
import { failure, scratchFolder } from '../../helpers/databases.js'
import { world } from '../../helpers/model.js'
import { seeded } from '../../helpers/seeded.js'

const spec = new CollectionSpec('things', ['id'])
const indexes = [spec.index(['tags[]'], false), spec.index(['a', 'b'], true)]
const built = pathToFileURL(join(inject('dist'), 'cli/entry-worker.js'))

const start = (file) =>
  new EntryThread(
    startEntryWorker(
      indexes.map(({ names, range }) => ({ names, range })),
      file,
    ),
    indexes,
  )

async function listed(entries) {
  const list = []
  for await (const reader of entries.readInParts()) {
    while (reader.next())
      list.push(
        `${indexes.indexOf(reader.index)} ${Buffer.from(reader.key).toString('hex')} ${reader.idAt} ${reader.present}`,
      )
  }
  return list.join('\n')
}

describe.skipIf(availableParallelism() < 2)('a worker', () => {
  test('yields the entries that this thread would, as often as it is asked', async () => {
    const random = seeded(1)
    const { doc } = world(random)
    const [here, there] = [new EntrySet(indexes), start(built)]
    for (let id = 0; id < 30_000; id++) {
      const [before, after] = random.times(2, () =>
        random.chance(0.7) ? encode({ ...doc(id), pad: 'x'.repeat(300) }) : undefined,
      )
      here.change(encode([id]), before, after)
      await there.change(encode([id]), before, after)
    }
    const expected = await listed(here)
    expect(expected.length).toBeGreaterThan(4e6)
    expect([(await listed(there)) === expected, (await listed(there)) === expected, there.size]).toEqual([
      true,
      true,
      here.size,
    ])
    there.close()
  })

  test('passes on a refusal, and its own death, as errors', async () => {
    const refusing = start(built)
    await refusing.change(encode([1]), undefined, encode({ id: 1, a: 'x'.repeat(9000) }))
    expect(await failure(listed(refusing))).toMatchObject({
      code: 'LIMIT_EXCEEDED',
      message: expect.stringContaining('(a, b)'),
    })
    refusing.close()

    const broken = join(scratchFolder(), 'worker.js')
    writeFileSync(broken, 'throw new Error("no luck")')
    expect((await failure(listed(start(pathToFileURL(broken))))).message).toMatch(/thread failed: no luck/)
  })
})

test('without the worker’s file there is no thread', () => {
  expect(startEntryWorker([], pathToFileURL(join(scratchFolder(), 'absent.js')))).toBeUndefined()
})
