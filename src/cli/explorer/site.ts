/** Writes the explorer's files beside a published CAR or head, for any static host. */
import { openAsBlob } from 'node:fs'
import { mkdir, readFile } from 'node:fs/promises'
import { dirname, isAbsolute, join, relative, sep } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { type CID, open, ProllyError, StoreError, verifyHead } from '../../node.js'
import { isFile, reading } from '../databases/database.js'
import { wrongUsage } from '../terminal/failure.js'
import { readHeadFile } from '../terminal/input.js'
import { replaceFile } from '../terminal/replace-file.js'
import { ASSETS, explorerFiles, PAGE } from './files.js'

const OUR_PAGE = '<meta name="generator" content="prollydb explore"'
/** An origin that no request leaves the process for. */
const DISK = 'http://disk.invalid'

interface Trust {
  root?: CID
  publicKey?: string
}

/** Resolves with the parameter that makes a link to the page name what to trust, if that is known. */
export async function writeExplorer(folder: string, published: string, trust: Trust): Promise<string | undefined> {
  // Exporting here would publish a database's history, deleted documents included, without being asked to.
  if (!isFile(published)) {
    throw wrongUsage(
      '--out takes a published CAR file or head.json on this machine; write one with export --format indexed, or publish',
    )
  }
  if (!isWithin(folder, published) && !isWithin(dirname(published), folder)) {
    throw wrongUsage(`the page could not reach ${published}; put that file in ${folder} first`)
  }
  const parameter = await checkTrust(published, trust)
  const page = await readFile(join(folder, PAGE), 'utf8').catch(() => undefined)
  if (page !== undefined && !page.includes(OUR_PAGE)) {
    throw wrongUsage(`${join(folder, PAGE)} is another page; try --out ${join(folder, 'explorer')}`)
  }
  const db = relative(folder, published).split(sep).map(encodeURIComponent).join('/')
  const files = await explorerFiles({ db, root: trust.root?.toString(), publicKey: trust.publicKey })
  await mkdir(join(folder, ASSETS), { recursive: true }).catch((cause: Error) => {
    throw new StoreError('IO', `cannot write to ${folder}: ${cause.message}`, { cause })
  })
  for (const [path, bytes] of files) await replaceFile(join(folder, path), bytes)
  return parameter
}

async function checkTrust(published: string, { root, publicKey }: Trust): Promise<string | undefined> {
  if (!published.endsWith('.json')) {
    if (publicKey !== undefined) throw wrongUsage('a CAR file has no signature; --public-key goes with a head.json')
    return reading(published, { root }, async (db) => `root=${(await db.info()).root.toString()}`)
  }
  if (publicKey === undefined) {
    if (root) await checkPublished(published, root)
    return root && `root=${root.toString()}`
  }
  if (!/^[\da-f]{64}$/.test(publicKey)) throw wrongUsage('--public-key takes the 64 digits that keygen printed')
  await verifyHead(await readHeadFile(published, '--out'), { publicKey }).catch((error: unknown) => {
    if (error instanceof ProllyError) error.message = `${published}: ${error.message}`
    throw error
  })
  return `publicKey=${publicKey}`
}

/** Opens the root as the page will, with the files on disk for a host. The latest one's blocks may be elsewhere. */
async function checkPublished(head: string, root: CID): Promise<void> {
  if (new RegExp(`"root"\\s*:\\s*"${root.toString()}"`).test(await readHeadFile(head, '--out'))) return
  try {
    await (await open(DISK + pathToFileURL(head).pathname, { root, fetch: fetchFromDisk })).close()
  } catch (error) {
    if (!(error instanceof ProllyError)) throw error
    throw wrongUsage(`--root does not match ${head}: ${error.message.replaceAll(DISK, '')}`)
  }
}

async function fetchFromDisk(url: RequestInfo | URL, init?: RequestInit): Promise<Response> {
  const request = new Request(url, init)
  const path = fileURLToPath(`file://${new URL(request.url).pathname}`)
  if (!isFile(path)) return new Response(null, { status: 404 })
  const file = await openAsBlob(path)
  const [first, last] = request.headers.get('range')?.match(/\d+/g)?.map(Number) ?? []
  if (first === undefined) return new Response(file)
  const part = file.slice(first, last + 1)
  const headers = { 'content-range': `bytes ${first}-${first + part.size - 1}/${file.size}` }
  return new Response(part, { status: part.size > 0 ? 206 : 416, headers })
}

function isWithin(folder: string, path: string): boolean {
  const way = relative(folder, path)
  return way.split(sep)[0] !== '..' && !isAbsolute(way)
}
