// Takes one document with a million indexed values down a way in, and prints what it finds. Run it with a small heap.
const [library, way, location] = process.argv.slice(2)
const { open } = await import(library)
const list = Array.from({ length: 1_000_000 }, (_, i) => 100_000 + i)
const db = await open(location, { onWarning() {} })
const c = await db.collection('c', { primaryKey: ['id'] })
const count = () => c.count({ list: { $all: [100_007] } })

const ways = {
  async put() {
    await c.createIndex(['list[]'])
    await c.put({ id: 1, list })
    const found = await count()
    await c.delete(1)
    return [found, await count()]
  },
  async update() {
    await c.createIndex(['list[]'])
    await c.put({ id: 1 })
    await c.update(1, { $set: { list } })
    const copy = await open()
    await copy.merge(db.exportStream())
    return [await count(), (await copy.check()).problems.length]
  },
  async load() {
    await c.putMany([{ id: 1, list }])
    await c.createIndex(['list[]'])
    const found = await count()
    await c.ingest([Buffer.from(JSON.stringify({ id: 1, list: list.slice(8) }))])
    return [found, await count()]
  },
  async transaction() {
    await c.createIndex(['list[]'])
    await db.transaction(async (tx) => {
      const inside = await tx.collection('c')
      for (let id = 0; id < 100; id++) await inside.put({ id, list: list.slice(id * 10_000, (id + 1) * 10_000) })
    })
    return [await count(), await c.count({ 'list[]': 0 })]
  },
  async summary() {
    await c.createSummary({ by: ['list[]'] })
    await c.put({ id: 1, list })
    const [group] = await c.group({ by: ['list[]'], limit: 1 })
    return [group.count, (await db.check()).problems.length]
  },
  async text() {
    await c.createIndex(['text'], { text: true })
    await c.put({ id: 1, text: list.map((n) => n.toString(36)).join(' ') })
    const search = () => c.count({ text: { $text: list[7].toString(36) } })
    const found = await search()
    await c.deleteMany({})
    return [found, await search()]
  },
}
console.log(JSON.stringify(await ways[way]()))
await db.close()
