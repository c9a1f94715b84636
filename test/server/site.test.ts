import { cpSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { CarBufferReader } from '@ipld/car'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { open, publish } from '../../src/node.js'
import { LocalFolder } from '../../src/server/publishing/local-folder.js'
import { CATALOG_LIMIT } from '../../src/store/site/catalog.js'
import { lower } from '../db/connect/support.js'
import { checkedDatabase, collect, failure, scratchFolder } from '../helpers/databases.js'
import { privateKey, publisher, rowsOf } from './site-support.js'

describe('a site of packs', () => {
  test('gains only the blocks that it lacks, in files that stock tools read', async () => {
    const { db, c, files, put, read } = await publisher(5000)
    const blocks = () =>
      files()
        .filter((path) => path.endsWith('.car'))
        .flatMap((path) => CarBufferReader.fromBytes(readFileSync(path)).blocks())
        .map(({ cid }) => String(cid))
    const photo = await db.attach(new Uint8Array(1_500_000).fill(7))
    await c.update(1, { photo })
    const { root: first } = await put({ packs: true })
    const { length } = blocks()
    for (const town of ['elsewhere', 't7']) {
      await c.update(7, { town })
      await put()
    }
    expect([new Set(blocks()).size, db.root]).toEqual([blocks().length, first])
    expect(blocks().length - length).toBeLessThan(14)
    const [reader, copy] = [await read(), await checkedDatabase()]
    await copy.import(reader)
    expect([copy.root, Buffer.concat(await collect(reader.cat(photo))).length]).toEqual([first, 1_500_000])
    expect(await collect(reader.diff((await reader.versions())[1].root))).toMatchObject([
      { id: 7, after: { town: 't7' } },
    ])
  })

  test('gains a file that was attached after the document that links to it was published', async () => {
    const { db, c, put, read } = await publisher(20)
    await put({ packs: true })
    const bytes = Buffer.from('a late file')
    const file = await (await checkedDatabase()).attach(bytes)
    await c.put({ id: 'early', file })
    await put()
    await c.delete(0)
    await put()
    await db.attach(bytes)
    await put()
    expect(Buffer.concat(await collect((await read()).cat(file)))).toEqual(bytes)
  })

  test('stays whole wherever a publication stops, and the next leaves nothing over', async () => {
    const { db, c, put, read, holds } = await publisher()
    await c.put({ id: 'gone', text: 'DROPPED' })
    await put({ packs: true })
    const before = await rowsOf(db)
    await c.put({ id: 'gone', text: 'UNFINISHED' })
    const { write } = LocalFolder.prototype
    let left
    const writing = vi.spyOn(LocalFolder.prototype, 'write').mockImplementation(async function (...args) {
      if (left-- === 0) throw new Error('stopped')
      return write.apply(this, args)
    })
    onTestFinished(() => writing.mockRestore())
    for (let stop = 0; stop < 3; stop++) {
      left = stop
      await expect(put({ keep: 1 })).rejects.toThrow('stopped')
      expect(await rowsOf(await read())).toEqual(before)
    }
    await c.delete('gone')
    await put({ keep: 1 })
    expect([holds('DROPPED'), holds('UNFINISHED'), await rowsOf(await read())]).toEqual([
      false,
      false,
      await rowsOf(db),
    ])
  })

  test('loses no version to two publishers at once', async () => {
    const { db, c, put, read } = await publisher()
    await put({ packs: true })
    const rival = await checkedDatabase()
    await rival.import(db)
    await Promise.all([c.put({ id: 'ours' }), (await rival.collection('c')).put({ id: 'theirs' })])
    const outcomes = await Promise.allSettled([put(), put({}, rival)])
    expect(outcomes.map(({ reason }) => reason?.code).sort()).toEqual(['BUSY', undefined])
    await put({}, outcomes[0].reason ? db : rival)
    for (const each of [db, rival]) expect(await rowsOf(await read({ root: each.root }))).toEqual(await rowsOf(each))
  })

  test.each([false, true])(
    'keeps its readers going while its files are replaced (index page: %s)',
    async (hasIndexPage) => {
      const { db, c, put, read } = await publisher(3000)
      const { root: doomed } = await put({ packs: true })
      await c.delete(0)
      await put()
      const [staying, losing] = [
        await read({ root: db.root }, { hasIndexPage }),
        await read({ root: doomed }, { hasIndexPage }),
      ]
      const rows = await rowsOf(db)
      await c.delete(1)
      await put({ keep: 2 })
      expect(await rowsOf(staying)).toEqual(rows)
      expect(await failure(rowsOf(losing))).toMatchObject({
        code: 'NOT_FOUND',
        message: expect.stringMatching(/no longer published/),
      })
    },
  )

  test('is refused where a host has altered its catalog, its packs or its head', async () => {
    const { c, site, files, put, read } = await publisher()
    await put({ packs: true })
    const { catalog: older } = JSON.parse(readFileSync(join(site, 'head.json'), 'utf8'))
    await c.put({ id: 'new', text: 'honest' })
    await put()
    for (const [suffix, alter, code] of [
      ['.json', (text) => JSON.stringify({ ...JSON.parse(text), catalog: older }), 'BAD_SIGNATURE'],
      ['.catalog', (text) => text.replace('tags', 'tagz'), 'HASH_MISMATCH'],
      ['.car', (text) => text.replace('honest', 'forged'), 'HASH_MISMATCH'],
    ]) {
      const originals = files()
        .filter((path) => path.endsWith(suffix))
        .map((path) => [path, readFileSync(path, 'latin1')])
      for (const [path, text] of originals) writeFileSync(path, alter(text), 'latin1')
      expect((await failure(read().then(rowsOf))).code).toBe(code)
      for (const [path, text] of originals) writeFileSync(path, text, 'latin1')
    }
    expect((await failure(read({ root: (await open()).root }))).message).toMatch(/has not published/)
  })

  test('keeps a tag that the publisher lacks, until it is taken off', async () => {
    const { db, c, put, read } = await publisher()
    await db.createTag('cited')
    await put({ packs: true })
    await db.dropTag('cited')
    await c.delete(0)
    await put({ keep: 1 })
    expect(await rowsOf(await (await read()).at('cited'))).toHaveLength(600)
    expect(await (await read()).listTags()).toMatchObject([{ name: 'cited' }])
    await put({ keep: 1, untag: ['cited'] })
    expect((await (await read()).versions()).map(({ dropped }) => dropped)).toEqual([undefined, undefined, true])
    const onWarning = vi.fn()
    await put({ keep: 1, untag: ['cited'], onWarning })
    expect(onWarning.mock.calls).toEqual([[expect.stringContaining('no tag "cited"')]])
  })

  test('refuses a publication whose list of versions readers would refuse, and stays readable', async () => {
    const { files, put, read } = await publisher(1)
    await put({ packs: true })
    const { size } = statSync(files().find((path) => path.endsWith('.catalog')))
    lower(CATALOG_LIMIT, { bytes: size })
    expect((await failure(put())).code).toBe('LIMIT_EXCEEDED')
    expect(await (await read()).versions()).toHaveLength(1)
  })

  test('warns of a tag whose root it does not have, and takes the tags of a view from its database', async () => {
    const warnings = []
    const [{ put, read }, db] = [
      await publisher(0),
      await open(undefined, { onWarning: (text) => warnings.push(text) }),
    ]
    const c = await db.collection('c', { primaryKey: ['id'] })
    const past = await db.at((await db.commit()).cid)
    await db.createTag('draft')
    await c.put({ id: 1 })
    await db.createTag('final')
    await put({ packs: true }, db)
    expect(warnings.splice(0)).toEqual([expect.stringMatching(/do not reach the site.*: "draft"$/)])
    await put({}, past)
    expect([warnings, await (await read()).listTags()]).toEqual([[], await db.listTags()])
  })

  test('is finished, and not reported as aborted, if the signal fires once the head has moved', async () => {
    const [{ put, files }, stop] = [await publisher(20), new AbortController()]
    const { swapHead } = LocalFolder.prototype
    const swapping = vi.spyOn(LocalFolder.prototype, 'swapHead').mockImplementation(function (...args) {
      return swapHead.apply(this, args).finally(() => stop.abort())
    })
    onTestFinished(() => swapping.mockRestore())
    expect(await put({ packs: true, signal: stop.signal })).toMatchObject({ sequence: 1 })
    expect(files().map((path) => basename(path))).toContain('published')
  })

  test('goes on from its last version when the head is lost, whatever the clocks and sequences say', async () => {
    const { c, site, put, read } = await publisher(20)
    onTestFinished(() => void vi.useRealTimers())
    const roots = []
    for (const id of [0, 1, 2, 3]) {
      vi.setSystemTime(new Date(2030 - id, 0))
      await c.delete(id)
      if (id >= 2) rmSync(join(site, 'head.json'))
      roots.unshift((await put({ packs: true })).root)
    }
    expect((await (await read()).versions()).map(({ root }) => root)).toEqual(roots)
  })

  test('does not guess which of two rivals published, when the head is lost', async () => {
    const { c, site, files, put, read } = await publisher(20)
    await put({ packs: true })
    const [before, loser] = [files(), scratchFolder()]
    await c.delete(0)
    const swapping = vi.spyOn(LocalFolder.prototype, 'swapHead').mockResolvedValueOnce(false)
    onTestFinished(() => swapping.mockRestore())
    expect((await failure(put())).code).toBe('BUSY')
    const orphan = files().find((path) => path.endsWith('.catalog') && !before.includes(path))
    cpSync(orphan, join(loser, 'catalog'))
    await c.delete(1)
    const { root } = await put()
    cpSync(join(loser, 'catalog'), orphan)
    rmSync(join(site, 'head.json'))
    await c.delete(2)
    expect((await failure(put())).message).toContain(basename(orphan))
    rmSync(orphan)
    await put()
    expect(await rowsOf(await read({ root }))).toHaveLength(18)
  })

  test('does not take a first publication whose head never moved for a version', async () => {
    const { c, put, read, holds } = await publisher(20)
    await c.put({ id: 'gone', text: 'UNFINISHED' })
    const swapping = vi.spyOn(LocalFolder.prototype, 'swapHead').mockRejectedValueOnce(new Error('stopped'))
    onTestFinished(() => swapping.mockRestore())
    await expect(put({ packs: true })).rejects.toThrow('stopped')
    await c.delete('gone')
    await put({ packs: true })
    expect([(await (await read()).versions()).length, holds('UNFINISHED')]).toEqual([1, false])
  })

  test('is not built on once it has lost a file', async () => {
    const { db, c, files, put, read } = await publisher()
    await put({ packs: true })
    await c.delete(0)
    for (const path of files().filter((each) => /\.(car|index|catalog)$/.test(each))) {
      const bytes = readFileSync(path)
      rmSync(path)
      await expect(put()).rejects.toThrow(`has lost head.files/${basename(path)}`)
      writeFileSync(path, bytes)
    }
    await put()
    expect(await rowsOf(await read())).toEqual(await rowsOf(db))
  })

  test('keeps the latest roots, however often each was published', async () => {
    const { c, put, read } = await publisher()
    const { root } = await put({ packs: true })
    await c.delete(0)
    for (let n = 0; n < 3; n++) await put({ keep: 2 })
    expect(await rowsOf(await read({ root }))).toHaveLength(600)
  })
})

describe.each([{ packs: true }, { car: true }])('a site published with %j', (form) => {
  test.each([{}, { sequence: 3 }, { packs: true }, { car: true }, { packs: false, car: false }])(
    'keeps every version when its head is lost, and it is published with %j',
    async (options) => {
      const { c, site, put, read } = await publisher(20)
      const [roots, warnings] = [[], []]
      for (const [id, next] of [form, {}, options, { packs: true }].entries()) {
        await c.delete(id)
        if (id === 2) rmSync(join(site, 'head.json'))
        const { root } = await put({ ...next, onWarning: (message) => warnings.push(message) })
        if (next.packs !== false) roots.push([root, 19 - id])
      }
      for (const [root, rows] of roots) expect(await rowsOf(await read({ root }))).toHaveLength(rows)
      expect(/sequence: 3/.test(warnings.join())).toBe(!options.sequence)
    },
  )
})

test('a program may keep only the head between publications of whole CAR files', async () => {
  const { c, files, put, read } = await publisher(20)
  await put({ car: true })
  for (const path of files()) if (!path.endsWith('.json')) rmSync(path)
  await c.delete(0)
  expect([(await put({ car: true })).sequence, (await rowsOf(await read())).length]).toEqual([2, 19])
})

test('a site of an earlier release keeps its cited roots when it is next published', async () => {
  const { db, c, site, put, read } = await publisher()
  const [roots, old] = [[], scratchFolder()]
  for (const id of [0, 1]) {
    await c.delete(id)
    roots.push((await publish(db, join(old, 'head.json'), { privateKey, car: true })).root)
  }
  // Such a head is today's without the catalog, which its signature does not cover.
  cpSync(old, site, { recursive: true, filter: (path) => !path.endsWith('.files') })
  const head = JSON.parse(readFileSync(join(site, 'head.json'), 'utf8'))
  writeFileSync(join(site, 'head.json'), JSON.stringify({ ...head, catalog: undefined, catalogSignature: undefined }))
  expect([await (await read()).versions(), (await read()).root]).toEqual([[], roots[1]])
  await c.delete(2)
  await put({ packs: true })
  for (const [at, root] of roots.entries()) expect(await rowsOf(await read({ root }))).toHaveLength(599 - at)
})
