import { afterAll, beforeAll, expect, test } from 'vitest'
import { opened, putUser, served, user, usersDatabase } from '../../store/hosted/support.js'
import { announced, bytesOf, commitOf, pull, pushUntilTaken, WRITE_TOKEN } from '../../server/sync/server-support.js'
import { PostgresCluster } from './postgres-cluster.js'

let cluster: PostgresCluster
beforeAll(async () => void (cluster = await PostgresCluster.create()))
afterAll(() => cluster?.destroy())

test("two servers on one store take racing pushes, and announce each other's", async () => {
  const location = await cluster.createDatabase()
  const stores = [await usersDatabase(10, location), await opened(location)]
  const urls = await Promise.all(stores.map((db) => served(db, { writeToken: WRITE_TOKEN })))
  const edited = async (id: number) => {
    const [url, copy] = [urls[id % 2], await opened()]
    const response = await pull(url)
    await copy.merge(await bytesOf(response))
    await putUser(copy, user(id))
    return () => pushUntilTaken(copy, url, commitOf(response)!)
  }
  const racers = await Promise.all(Array.from({ length: 8 }, (_, i) => edited(10 + i)))
  const lost = await Promise.all(racers.map((race) => race()))
  expect(lost.filter((races) => races === 0)).toHaveLength(1)

  const events = announced(urls[1])
  await events.next()
  const pushToFirst = await edited(18)
  await pushToFirst()
  expect((await events.next()).value).toBe(commitOf(await pull(urls[0])))
  expect((await stores[1].info()).root).toEqual((await usersDatabase(19)).root)
  expect((await stores[1].check()).problems).toEqual([])
})
