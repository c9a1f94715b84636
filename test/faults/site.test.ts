/** Two publishers' random edits, tags and publications, some of them cut short, against a list of what was published. */
import { expect, test } from 'vitest'
import { PACK_LIMIT } from '../../src/server/publishing/packer.js'
import { RECENT_LIMIT } from '../../src/server/publishing/versions.js'
import { lower } from '../db/connect/support.js'
import { checkedDatabase, collect, failure } from '../helpers/databases.js'
import { seeded } from '../helpers/seeded.js'
import { intercept, publisher, rowsOf } from '../server/site-support.js'

const SEEDS = Array.from({ length: Number(process.env.MODEL_SEEDS ?? 4) }, (_, i) => i + 1)
const STEPS = 30

/** The rows, and the text of the attachment that one of them links to. */
async function contentsOf(db) {
  const rows = await rowsOf(db)
  return { rows, file: Buffer.concat(await collect(db.cat(rows.find(({ id }) => id === 'mark').file))).toString() }
}

test.each(SEEDS)('every kept version reads as it was, and all else has left the host (seed %i)', async (seed) => {
  lower(PACK_LIMIT, { bytes: 8000 })
  lower(RECENT_LIMIT, { versions: 5 })
  const [{ db: first, read, put, holds }, { below, pick, chance }] = [await publisher(200), seeded(seed)]
  const [second, copy] = [await checkedDatabase(), await checkedDatabase()]
  await second.import(first)
  let [callsLeft, hasMoved] = [Infinity, false]
  for (const method of ['write', 'swapHead', 'remove'])
    intercept(method, async (call) => {
      if (callsLeft-- <= 0) throw new Error('stopped')
      const result = await call()
      hasMoved ||= method === 'swapHead'
      return result
    })
  const [versions, attempts, readers] = [[], [], []]
  const isKept = (root) => versions.some((version) => version.root.equals(root) && !version.dropped)

  for (let n = 0; n < STEPS; n++) {
    const db = chance(0.8) ? first : second
    const c = await db.collection('c')
    await c.put({ id: 'mark', text: 'NEVER' })
    await db.commit()
    const again = chance(0.3) && pick(attempts)
    const mark = again ? again.mark : `<version ${n}>`
    const file = await db.attach(Buffer.from(`file of ${mark}`))
    if (again) await c.deleteMany({}).then(() => c.putMany(again.contents.rows))
    else
      await c.putMany([
        { id: 'mark', mark, file },
        { id: below(300), town: `moved ${below(9)}` },
      ])
    const tags = chance(0.15) ? [`v${n}`] : []
    const attempt = { mark, root: db.root, contents: await contentsOf(db), tags }
    attempts.push(attempt)
    for (const tag of tags) await db.createTag(tag)
    const keep = chance(0.3) ? 1 + below(5) : undefined
    const form = pick([{ packs: true }, { car: true }, ...(versions.length > 0 ? [{}, { packs: true }] : [])])
    ;[callsLeft, hasMoved] = [chance(0.3) ? below(9) : Infinity, false]
    const error = await put({ ...form, keep }, db).then(
      () => undefined,
      (thrown) => thrown,
    )
    if (error && error.message !== 'stopped') throw error
    for (const tag of tags) await db.dropTag(tag)
    if (chance(0.2)) await db.gc({ keepCommits: 1 })
    if (hasMoved) {
      versions.unshift({ ...attempt })
      const latest = [...new Set(versions.map((version) => version.mark))].slice(0, keep)
      const tagged = versions.filter((version) => version.tags.length > 0).map((version) => version.mark)
      for (const version of versions) if (![...latest, ...tagged].includes(version.mark)) version.dropped = true
    }
    if (versions.length === 0) continue

    if (!error) for (const { mark, root } of attempts) expect(holds(mark), `${mark} at ${n}`).toBe(isKept(root))
    const host = { hasIndexPage: chance(0.3), hasRanges: chance(0.8), status: pick([404, 403]) }
    const kept = pick(versions.filter(({ dropped }) => !dropped))
    readers.push({ ...kept, reader: await read({ root: kept.root }, host) })
    // Opened some publications ago. It may have all of a dropped version in its cache.
    const [old] = chance(0.7) ? readers.splice(below(readers.length), 1) : []
    const found = await (old && contentsOf(old.reader).catch((error) => error.message))
    if (typeof found === 'string' && !isKept(old.root)) expect(found).toMatch(/no longer published/)
    else expect(found).toEqual(old?.contents)
    if (chance(0.2)) {
      await copy.merge(await read(), { onConflict: 'theirs', onMissingBase: 'union' })
      await contentsOf(copy)
    }
  }

  const reader = await read()
  expect((await reader.versions()).map(({ root, tags, dropped }) => [root, tags, dropped])).toEqual(
    versions.map(({ root, tags, dropped }) => [root, tags, dropped]),
  )
  for (const { root, contents, tags } of versions) {
    if (isKept(root)) expect(await contentsOf(await reader.at(tags[0] ?? root))).toEqual(contents)
    else
      for (const call of [() => read({ root }), () => reader.at(root)])
        expect((await failure(call())).message).toMatch(/no longer published/)
  }
  expect((await reader.log()).length).toBeGreaterThan(0)
  expect(holds('NEVER')).toBe(false)
})
