import { expect, onTestFinished, test } from 'vitest'
import { createHandler } from '../../../src/node.js'
import { checkedDatabase } from '../../helpers/databases.js'
import { listening } from '../../store/hosted/support.js'
import { byTeam, deviceOf, errorOf, idsIn, serving, tapped, TOKEN } from './support.js'

/** Databases that one server has under `/0/`, `/1/` and so on. The same users may use them all. */
async function tenantsOf(count: number) {
  const tenants = []
  const url = await listening((request, response) =>
    tenants[parseInt(request.url!.slice(1))].handler(request, response),
  )
  for (let at = 0; at < count; at++) {
    const db = await checkedDatabase()
    const c = await db.collection('c', { primaryKey: ['id'] })
    await c.put({ id: `server ${at}`, team: 'red' })
    const handler = await createHandler(db, { basePath: `/${at}/`, access: byTeam() })
    onTestFinished(() => handler.close())
    tenants.push({ c, handler, url: `${url}${at}` })
  }
  return tenants
}

test('one process serves many databases, each to its own devices, and one may close alone', async () => {
  const tenants = await tenantsOf(12)
  const devices = await Promise.all(tenants.map((tenant) => deviceOf(tenant, 'red')))
  await Promise.all(devices.map(({ c, link }, at) => c.put({ id: `device ${at}`, team: 'red' }).then(link.synced)))
  await tenants[0].handler.close()
  for (const [at, { c }] of [...tenants.entries()].slice(1)) {
    await c.put({ id: `later ${at}`, team: 'red' })
    const ids = [`device ${at}`, `later ${at}`, `server ${at}`]
    await expect.poll(() => idsIn(devices[at].c), { timeout: 20_000, interval: 5 }).toEqual(ids)
    expect(await idsIn(c)).toEqual(ids)
  }
})

test("a database refuses another's device, which keeps its pending write for its own", async () => {
  const [[own, other], tap] = [await tenantsOf(2), tapped()]
  const one = await deviceOf(own, 'red')
  await one.away(async () => {
    await one.c.put({ id: 'pending', team: 'red' })
    const error = await errorOf(one.db, other.url, { token: 'red', fetch: tap.fetch })
    expect(error).toMatchObject({ status: 403, message: expect.stringMatching(/another server's database/) })
  })
  expect(tap.received()).not.toContain('server 1')
  const ids = await Promise.all([one, own, other].map(({ c }) => idsIn(c)))
  expect(ids).toEqual([['pending', 'server 0'], ['pending', 'server 0'], ['server 1']])
})

test('a server of a branch refuses devices, and says why', async () => {
  const [db, device] = [await checkedDatabase(), await checkedDatabase()]
  await db.createBranch('trial')
  const { url, errors } = await serving(await db.branch('trial'))
  await expect(device.connect(url, { token: TOKEN }).synced()).rejects.toThrow(/a branch cannot have devices/)
  expect(errors).toEqual([])
})
