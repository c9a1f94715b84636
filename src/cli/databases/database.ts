/** Opens the database that a command names, and closes it whatever happens. */
import { accessSync, constants, type Stats, statSync } from 'node:fs'
import {
  type ByteSource,
  type CarInfo,
  type CID,
  type Collection,
  type Database,
  DataError,
  open,
  type OpenOptions,
  readCarInfo,
} from '../../node.js'
import { type ReadFlags, type TrustFlags, urlOptionsOf } from '../arguments/flags.js'
import { wrongUsage } from '../terminal/failure.js'
import { pathOrInput } from '../terminal/input.js'
import { printLine } from '../terminal/output.js'
import { warn } from '../terminal/terminal.js'
import { chosen } from './choices.js'

/** For the database that the command is about. */
export function withDatabase<T>(
  location: string,
  options: OpenOptions,
  work: (db: Database) => Promise<T>,
): Promise<T> {
  const { branch, author } = chosen
  return withMain(location, { ...options, author }, async (db) =>
    work(branch === undefined ? db : await db.branch(branch)),
  )
}

export async function withMain<T>(
  location: string,
  options: OpenOptions,
  work: (db: Database) => Promise<T>,
): Promise<T> {
  let db: Database | undefined
  try {
    return await work((db = await open(location, options)))
  } catch (error) {
    if (error instanceof DataError && error.code === 'MISSING_BLOCK' && isFile(location)) {
      error.message += '; a proof, or a file exported with --since, holds only part of a database'
    }
    throw error
  } finally {
    await db?.close()
  }
}

/** Runs `work` on the root that the flags choose. The database is opened read-only, unless `options` say otherwise. */
export async function reading<T>(
  location: string,
  { at, root, ...flags }: ReadFlags,
  work: (db: Database) => Promise<T>,
  options: OpenOptions = { readOnly: true },
): Promise<T> {
  const trusted = root && isForeign(location) ? root : undefined
  return withDatabase(
    location,
    { create: false, root: trusted, ...(await urlOptionsOf(flags)), ...options },
    async (db) => {
      const base = root && !trusted ? await db.at(root) : db
      return work(at !== undefined ? await base.at(at) : base)
    },
  )
}

/** Like `reading`, and prints the warnings about queries and keys. */
export function querying<T>(location: string, flags: ReadFlags, work: (db: Database) => Promise<T>): Promise<T> {
  return reading(location, flags, work, { readOnly: true, onWarning: warn })
}

export function readingCollection<T>(
  location: string,
  name: string,
  flags: ReadFlags,
  work: (collection: Collection) => Promise<T>,
): Promise<T> {
  return querying(location, flags, async (db) => work(await db.collection(name, { create: false })))
}

/** Runs `work` on a database that must exist unless `create` is set, and prints the root that it returns or leaves. */
export async function writing(
  location: string,
  work: (db: Database) => Promise<CID | void>,
  { create = false, onWarning }: Pick<OpenOptions, 'create' | 'onWarning'> = {},
): Promise<void> {
  if (create && isForeign(location) && !isUrl(location) && !isFile(location)) {
    throw wrongUsage('a .car file is read-only; write to a folder, and then export it')
  }
  await printLine(await withDatabase(location, { create, onWarning }, async (db) => (await work(db)) ?? db.root))
}

export function writingCollection(
  location: string,
  name: string,
  work: (collection: Collection) => Promise<void>,
): Promise<void> {
  return writing(location, async (db) => work(await db.collection(name, { create: false })), { onWarning: warn })
}

/** Gives `work` the other side of a merge or a diff: a CAR file, standard input for "-", or a database, opened to read. */
export async function withOther<T>(
  location: string,
  flags: TrustFlags,
  work: (other: string | ByteSource | Database) => Promise<T>,
): Promise<T> {
  const trust = { root: flags.root, ...(await urlOptionsOf(flags)) }
  if (isUrl(location)) return withMain(location, trust, work)
  if (Object.values(trust).some((value) => value !== undefined)) {
    throw wrongUsage('--root and the flags for a URL need an http or https URL to read from')
  }
  return isStore(location) ? withMain(location, { readOnly: true }, work) : work(pathOrInput(location))
}

/** Whether the text names something outside the database, and so is not a tag or the like. */
export function isOther(text: string): boolean {
  return text === '-' || isForeign(text) || isStore(text) || statsOf(text) !== undefined
}

/** What a file says of itself, if the error came because it holds only some changes. Otherwise throws the error. */
export async function changesOnlyIn(location: string, error: unknown): Promise<CarInfo> {
  const isPartial = error instanceof DataError && error.code === 'MISSING_BLOCK' && isFile(location)
  const found = isPartial ? await readCarInfo(location).catch(() => undefined) : undefined
  if (!found?.since) throw error
  return found
}

function isStore(location: string): boolean {
  return isFolder(location) || /^postgres(ql)?:\/\//i.test(location)
}

/** Whether the location is read over HTTP: a server, a web host or a bucket. */
export function isUrl(location: string): boolean {
  return isHttpUrl(location) || /^s3:\/\//i.test(location)
}

export function isHttpUrl(location: string): boolean {
  return /^https?:\/\//i.test(location)
}

export function isFolder(location: string): boolean {
  return statsOf(location)?.isDirectory() ?? false
}

export function isFile(location: string): boolean {
  return statsOf(location)?.isFile() ?? false
}

/** Whether the location is one that takes a root to trust: a web server or a CAR file. */
export function isForeign(location: string): boolean {
  return isUrl(location) || (statsOf(location)?.isFile() ?? /\.car$/i.test(location))
}

/** Any failure is left for `open` to meet and explain. */
function statsOf(location: string): Stats | undefined {
  try {
    return statSync(location.startsWith('file://') ? new URL(location) : location)
  } catch {
    return undefined
  }
}

/** Whether this is a database that must commit before it is copied, so that no change of a counter counts twice. */
export async function commitsWhatItGives(path: string, { withBranches = false } = {}): Promise<boolean> {
  const hasRules = async (db: Database): Promise<boolean> => {
    for (const { name } of [{ name: 'main' }, ...(withBranches ? await db.listBranches() : [])])
      if ((await (await db.branch(name)).info()).collections.some(({ mergeRules }) => mergeRules)) return true
    return false
  }
  return isStore(path) && isWritable(path) && withMain(path, { readOnly: true }, hasRules)
}

export function isWritable(path: string): boolean {
  try {
    accessSync(path, constants.W_OK)
    return true
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ENOENT'
  }
}
