import { randomBytes } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { afterAll, afterEach, beforeAll, beforeEach, expect, onTestFinished, test, vi } from 'vitest'
import { type Database, generateKeys, open, type OpenOptions, publish, type PublishOptions } from '../../src/node.js'
import { BucketFolder } from '../../src/server/publishing/bucket-folder.js'
import { Task } from '../../src/base/task.js'
import { workplace } from '../helpers/cli.js'
import { type Exchange, KEYS, startProxy, startSeaweed } from './seaweedfs.js'

const { publicKey, privateKey } = await generateKeys()
const HEAD_WRITE = /^PUT .*head\.json$/
let weed: Awaited<ReturnType<typeof startSeaweed>>
let proxy: Awaited<ReturnType<typeof startProxy>>
let env: Record<string, string>

beforeAll(async () => {
  weed = await startSeaweed('sites')
  proxy = await startProxy(weed.url)
  env = {
    AWS_ENDPOINT_URL_S3: proxy.url,
    AWS_REGION: 'us-east-1',
    AWS_ACCESS_KEY_ID: KEYS.accessKeyId,
    AWS_SECRET_ACCESS_KEY: KEYS.secretAccessKey,
    AWS_SESSION_TOKEN: '',
    AWS_EC2_METADATA_DISABLED: 'true',
  }
}, 300_000)
afterAll(async () => {
  proxy?.stop()
  await weed?.stop()
  vi.unstubAllEnvs()
})
beforeEach(() => {
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value)
  proxy.seen.length = 0
})
afterEach(() => expect(proxy.rules.splice(0), 'faults that were never met').toEqual([]))

async function opened(location?: string, options?: OpenOptions) {
  const db = await open(location, options)
  onTestFinished(() => db.close())
  return db
}
const notes = (db: Database) =>
  db.collection<{ id: number; text: string | Uint8Array }>('notes', { primaryKey: ['id'] })
const headOf = (site: string) => `s3://sites/${site}/head.json`
const noteAt = async (site: string, options: OpenOptions = { publicKey }) =>
  (await (await notes(await opened(headOf(site), options))).get(0))?.text
const filesOf = (site: string, folder = '') => new BucketFolder(headOf(site), new Task()).list(folder)

/** Publishes a database whose one note has this text. */
async function publishNote(site: string, text: string, options: Partial<PublishOptions> = {}) {
  const db = await opened()
  await (await notes(db)).put({ id: 0, text })
  return publish(db, headOf(site), { privateKey, packs: true, ...options })
}

/** Gives a CAR of two parts. */
async function fill(db: Database) {
  await (await notes(db)).putMany(Array.from({ length: 90 }, (_, at) => ({ id: at + 1, text: randomBytes(100_000) })))
  return db
}

const refuse = (status: number, code: string) => (exchange: Exchange) =>
  exchange.response.writeHead(status, { 'content-type': 'application/xml' }).end(`<Error><Code>${code}</Code></Error>`)
const loseAnswer = (meanwhile?: () => Promise<unknown>) => async (exchange: Exchange) => {
  await exchange.forward()
  await meanwhile?.()
  exchange.response.destroy()
}

// Empty files need no storage, so this runs while that starts.
test('a listing goes on past its first page', async () => {
  const names = Array.from({ length: 1005 }, (_, at) => `many/${1000 + at}`)
  for (let at = 0; at < names.length; at += 67)
    await Promise.all(names.slice(at, at + 67).map((name) => weed.direct(`paged/${name}`, { method: 'PUT' })))
  proxy.once(/continuation-token/, ({ response }) => response.end('<ListBucketResult><IsTruncated>false</IsTruncated>'))
  expect(await filesOf('paged', 'many/')).toEqual(names)
})

test('a private site keeps its versions, with headers for caches, under any prefix', async () => {
  const site = 'a b+c&d/é(1)%41'
  const first = await publishNote(site, 'one')
  const writes = proxy.seen.filter(({ line }) => line.startsWith('PUT'))
  expect(writes.pop()!.line).toMatch(/\/published$/)
  expect(writes.at(-1)!.line).toMatch(HEAD_WRITE)
  const stored = new Set<string>()
  for (const { request } of writes) {
    const { headers } = await weed.direct(request.url!.slice('/sites/'.length), { method: 'HEAD' })
    stored.add(`${request.url!.split('.').at(-1)}: ${headers.get('content-type')}; ${headers.get('cache-control')}`)
    expect((await fetch(weed.url + request.url!)).status).toBe(403)
  }
  expect([...stored].sort()).toEqual([
    'car: application/vnd.ipld.car; max-age=31536000, immutable',
    'catalog: application/vnd.ipld.dag-cbor; max-age=31536000, immutable',
    'index: application/octet-stream; max-age=31536000, immutable',
    'json: application/json; no-cache',
  ])

  const firstFiles = await filesOf(site, 'head.files/')
  await publishNote(site, 'two')
  expect([await noteAt(site), await noteAt(site, { root: first.root })]).toEqual(['two', 'one'])
  await publishNote(site, 'three', { keep: 1 })
  await expect(noteAt(site, { root: first.root })).rejects.toThrow(/no longer published/)
  expect((await filesOf(site, 'head.files/')).filter((path) => firstFiles.includes(path))).toEqual([
    'head.files/published',
  ])
  expect(await noteAt(site)).toBe('three')
})

test.each([0, 1])('of two publishers that start from sequence %i, one is told to try again', async (before) => {
  const site = `race${before}`
  if (before) await publishNote(site, 'before')
  proxy.once(HEAD_WRITE, async ({ forward }) => {
    await publishNote(site, 'quick')
    ;(await forward())()
  })
  await expect(publishNote(site, 'slow')).rejects.toMatchObject({ code: 'BUSY' })
  expect(await noteAt(site)).toBe('quick')
  await publishNote(site, 'slow')
  const [slow, quick, ...earlier] = await (await opened(headOf(site), { publicKey })).versions()
  expect(earlier).toHaveLength(before)
  expect([await noteAt(site, { root: slow.root }), await noteAt(site, { root: quick.root })]).toEqual(['slow', 'quick'])
})

test('a publisher that saw no head, and then the files of two versions, is told to try again', async () => {
  proxy.once(/list-type/, async ({ forward }) => {
    for (const text of ['one', 'two']) await publishNote('overtaken', text)
    ;(await forward())()
  })
  await expect(publishNote('overtaken', 'slow')).rejects.toMatchObject({ code: 'BUSY' })
})

test('publishers that run at once lose no version', async () => {
  const outcomes = await Promise.allSettled(
    [1, 2, 3].map(async (n) => {
      for (;;) {
        const head = await publishNote('crowd', `${n}`).catch((error) => void expect(error.code).toBe('BUSY'))
        if (head) return head
      }
    }),
  )
  expect(outcomes.filter(({ status }) => status === 'rejected')).toEqual([])
  const versions = await (await opened(headOf('crowd'), { publicKey })).versions()
  expect((await Promise.all(versions.map(({ root }) => noteAt('crowd', { root })))).sort()).toEqual(['1', '2', '3'])
})

test('refusals that pass are tried again', async () => {
  proxy.once(/^PUT .*\.car$/, refuse(503, 'SlowDown'))
  proxy.once(/^PUT .*\.index$/, refuse(400, 'RequestTimeout'))
  proxy.once(/^PUT .*\.catalog$/, refuse(500, 'InternalError'))
  proxy.once(HEAD_WRITE, refuse(409, 'ConditionalRequestConflict'))
  await publishNote('retries', 'one')
  expect(await noteAt('retries')).toBe('one')
})

test("a lost answer to the head's write is not taken for another publisher's win", async () => {
  proxy.once(HEAD_WRITE, loseAnswer())
  expect(await publishNote('lost', 'one')).toMatchObject({ sequence: 1 })

  proxy.once(
    HEAD_WRITE,
    loseAnswer(() => publishNote('lost', 'three')),
  )
  await expect(publishNote('lost', 'two')).rejects.toMatchObject({
    code: 'NETWORK',
    message: expect.stringMatching(/sequence 2 may or may not have been published/),
  })

  // Here it was the request that was lost, and the other did win.
  proxy.once(HEAD_WRITE, ({ response }) => publishNote('lost', 'four').then(() => response.destroy()))
  await expect(publishNote('lost', 'late')).rejects.toMatchObject({ code: 'BUSY' })
  expect(await noteAt('lost')).toBe('four')
})

test('a large CAR goes in parts, and outlasts a killed server and spoilt answers', async () => {
  const db = await fill(await opened())
  proxy.once(/partNumber=2/, async ({ response, forward }) => {
    await Promise.allSettled([forward(), weed.kill()])
    await weed.start()
    response.destroy()
  })
  proxy.once(/^POST .*uploadId/, refuse(200, 'InternalError'))
  proxy.once(/^POST .*uploadId/, loseAnswer())
  proxy.once(/^POST .*uploadId/, refuse(404, 'NoSuchUpload'))
  await publish(db, headOf('large'), { privateKey, car: true })
  expect(Math.max(...proxy.seen.map(({ size }) => size))).toBe(8 * 2 ** 20)
  expect(proxy.seen.filter(({ request }) => request.headers['transfer-encoding'])).toEqual([])
  const [car] = (await filesOf('large')).filter((path) => path.endsWith('.car'))
  const { headers } = await weed.direct(`large/${car}`, { method: 'HEAD' })
  expect(headers.get('cache-control')).toMatch(/immutable/)
  const copy = await opened()
  await copy.import(await opened(`s3://sites/large/${car}`))
  expect(copy.root).toEqual(db.root)

  const stop = new AbortController()
  proxy.once(/partNumber=2/, () => stop.abort())
  await expect(publish(db, headOf('aborted'), { privateKey, car: true, signal: stop.signal })).rejects.toMatchObject({
    code: 'ABORTED',
  })
  expect(await (await weed.direct('?uploads')).text()).toMatch(/^(?!.*aborted).*ListMultipartUploadsResult/s)
})

test('a command that is killed in mid-upload leaves the last version, and can be run again', async () => {
  const cli = workplace({ env })
  writeFileSync(cli.path('key'), JSON.stringify({ privateKey }), { mode: 0o600 })
  await publishNote('killed', 'before')
  await (await fill(await opened(cli.path('db')))).close()
  const command = `publish db ${headOf('killed')} --key-file key`
  for (const [flag, moment] of [
    ['--car', /partNumber=2/],
    ['--packs', /^PUT .*\.index$/],
  ] as const) {
    const { child, done } = cli.start(command, flag)
    proxy.once(moment, () => child.kill('SIGKILL'))
    expect(await done).toMatchObject({ status: 'SIGKILL' })
    expect(await noteAt('killed')).toBe('before')
  }
  const root = await cli.ok(command)
  expect(await cli.ok(`count s3://sites/killed/ notes --public-key ${publicKey}`)).toBe('90')
  expect(await cli.json(`versions ${headOf('killed')}`)).toMatchObject([{ root, sequence: 2 }, { sequence: 1 }])
  expect(await cli.ok(`pull copy ${headOf('killed')} --public-key ${publicKey}`)).toBe(root)
})

test('wrong settings are explained', async () => {
  const db = await opened()
  proxy.once(/list-type/, refuse(404, 'NoSuchBucket'))
  await expect(publishNote('wrong', 'one')).rejects.toThrow(/404: NoSuchBucket/)
  proxy.once(/^GET/, (exchange) => {
    exchange.response.setHeader('x-amz-bucket-region', 'eu-west-2')
    refuse(301, 'PermanentRedirect')(exchange)
  })
  await expect(publishNote('wrong', 'one')).rejects.toThrow(/set AWS_REGION to eu-west-2/)
  await expect(noteAt('wrong')).rejects.toMatchObject({ code: 'NOT_FOUND' })
  await expect(publish(db, 's3://head.json', { privateKey })).rejects.toThrow(/names a bucket/)
  await expect(open('s3://sites/a/../head.json')).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' })
  vi.stubEnv('AWS_SECRET_ACCESS_KEY', 'another')
  await expect(noteAt('wrong')).rejects.toThrow(/403: SignatureDoesNotMatch/)
  await expect(publishNote('wrong', 'one')).rejects.toThrow(/403: SignatureDoesNotMatch/)
  vi.stubEnv('AWS_SECRET_ACCESS_KEY', '')
  await expect(noteAt('wrong')).rejects.toThrow(/needs AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY/)
})

test('credentials go to their bucket only, wherever a head says that its blocks are', async () => {
  await publishNote('leading', 'one', { packs: false, blocks: '/elsewhere/all.car' })
  await expect(noteAt('leading')).rejects.toThrow(/elsewhere/)
  const strays = proxy.seen.filter(({ line }) => line.includes('elsewhere'))
  expect(new Set(strays.map(({ request }) => request.headers.authorization))).toEqual(new Set([undefined]))
})
