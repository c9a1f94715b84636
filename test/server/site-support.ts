import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { onTestFinished, vi } from 'vitest'
import { generateKeys, open, publish } from '../../src/node.js'
import { LocalFolder } from '../../src/server/publishing/local-folder.js'
import { checkedDatabase, scratchFolder } from '../helpers/databases.js'

export const { privateKey, publicKey } = await generateKeys()
export const rowsOf = async (db) => (await db.collection('c')).find().toArray()

export async function publisher(rows = 600) {
  const [db, site] = [await checkedDatabase(), scratchFolder()]
  const c = await db.collection('c', { primaryKey: ['id'] })
  await c.createIndex(['town'])
  await c.putMany(Array.from({ length: rows }, (_, id) => ({ id, town: `t${id % 40}` })))
  const files = () =>
    readdirSync(site, { recursive: true })
      .map((name) => join(site, name))
      .filter((path) => statSync(path).isFile())
  /** A static host. Some answer every missing file with a page or a 403, and some ignore ranges. */
  const host =
    ({ hasIndexPage = false, hasRanges = true, status = 404, onAnswer = undefined }) =>
    async (url, init) => {
      const path = join(site, new URL(url).pathname)
      if (!existsSync(path)) return hasIndexPage ? new Response('<html></html>') : new Response('', { status })
      const [bytes, range] = [readFileSync(path), /(\d+)-(\d+)/.exec(new Headers(init?.headers).get('range') ?? '')]
      await onAnswer?.(url)
      if (!range || !hasRanges) return new Response(bytes)
      const part = bytes.subarray(+range[1], +range[2] + 1)
      return new Response(part, {
        status: 206,
        headers: { 'content-range': `bytes ${range[1]}-${+range[1] + part.length - 1}/${bytes.length}` },
      })
    }
  const read = async (trust: object = { publicKey }, kind = {}, head = '') => {
    const reader = await open(`http://127.0.0.1/${head}`, { ...trust, fetch: host(kind), retries: 0 })
    onTestFinished(() => reader.close())
    return reader
  }
  const put = (options = {}, from = db) => publish(from, join(site, 'head.json'), { privateKey, ...options })
  return { db, c, site, files, read, put, holds: (text) => files().some((path) => readFileSync(path).includes(text)) }
}

/** Has `around` make each call of a method of the site's folder, until the test ends. */
export function intercept(method, around) {
  const original = LocalFolder.prototype[method]
  const spy = vi.spyOn(LocalFolder.prototype, method).mockImplementation(function (...args) {
    return around(() => original.apply(this, args), ...args)
  })
  onTestFinished(() => spy.mockRestore())
}
