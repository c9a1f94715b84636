import { expect, onTestFinished, test } from 'vitest'
import { Campaign } from '../../scripts/power-cuts/campaign.js'
import { Machine } from '../../scripts/power-cuts/connected/machine.js'
import { addOne, countedIn, defineTallies, SERVING } from '../../scripts/power-cuts/connected/tallies.js'
import { SimulatedFolder } from '../../scripts/power-cuts/folder.js'
import { seeded } from '../../scripts/power-cuts/random.js'
import { PATIENCE_MS } from '../../scripts/power-cuts/recovery.js'
import { simulateConnected } from '../../scripts/power-cuts/simulate.js'

test('power cuts of a device and its server lose no write, and count none twice', async () => {
  const campaign = new Campaign(simulateConnected)
  const isDone = () => campaign.cuts >= 60 && Object.keys(campaign.faults).length === 4
  for (let seed = 1; seed <= 50 && !isDone(); seed++) await campaign.run(seed, 0.015)
  expect(isDone()).toBe(true)
})

test.each(['device', 'server'])('the cuts notice a %s that does not sync', async (careless) => {
  let calls = 0
  const options = { wantsCut: () => ++calls % 20 === 0, skipsSync: (side) => side === careless }
  const campaign = async () => {
    for (let seed = 1; seed <= 50; seed++) await simulateConnected(seed, options)
  }
  await expect(campaign()).rejects.toThrow(/^seed \d+, /)
})

test('a write whose process died before its sync is durable by the time that a device has it', async () => {
  let killsAtSync = false
  const before = (call, process) => {
    if (!killsAtSync || call !== 'sync') return undefined
    killsAtSync = false
    process.kill()
  }
  const [device, server] = [new Machine(new SimulatedFolder()), new Machine(new SimulatedFolder(), { before })]
  const neighbour = server.neighbour()
  onTestFinished(async () => void (await Promise.all([device, server, neighbour].map((machine) => machine.stop()))))
  await device.start()
  await server.start(SERVING)
  await server.run(defineTallies)
  await server.listening(async (url) => {
    const catchUp = async (db) => {
      const link = db.connect(url)
      await link.synced().finally(link.close)
    }
    await device.run(catchUp)
    await neighbour.start()
    await neighbour.run((db) => addOne(db, 0, 'server'))
    killsAtSync = true
    await expect(neighbour.run((db) => addOne(db, 1, 'server'))).rejects.toThrow()
    server.disk.age(PATIENCE_MS)
    await device.run(catchUp)
  })
  expect(await device.run((db) => countedIn(db, 'the device'))).toEqual([0, 1])
  for (let seed = 0; seed < 10; seed++) {
    const restarted = new Machine(server.disk.afterCut(seeded(seed)))
    restarted.disk.age(PATIENCE_MS)
    await restarted.start()
    expect(await restarted.run((db) => countedIn(db, 'the server'))).toEqual([0, 1])
    await restarted.stop()
  }
})
