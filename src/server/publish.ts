/** Signs the current root into a head file, which also carries the sequence from one publication to the next. */
import { mkdir } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { invalidArgument, ioError, LimitError, StoreError } from '../base/errors.js'
import { hostFiles } from '../base/platform.js'
import { chunksOf } from '../base/chunks.js'
import { Task, type TaskOptions } from '../base/task.js'
import { toUtf8 } from '../base/text.js'
import { cidText } from '../codec/digest.js'
import { Database } from '../db/database.js'
import { httpUrl } from '../http/parse-url.js'
import { writeExport } from '../replica/transfer/export.js'
import { parseExportOptions } from '../replica/transfer/export-options.js'
import { prepareOutgoing } from '../replica/transfer/outgoing.js'
import {
  describeHead,
  isSequence,
  MAX_HEAD_BYTES,
  printHead,
  signedBy,
  type SignedHead,
  signHead,
} from '../store/hosted/head.js'
import { publicKeyOf } from '../store/hosted/keys.js'
import type { PublishedHead } from '../store/hosted/options.js'
import { readHeadFile } from './request/served.js'

/** Options of `publish`: the key to sign with, and what to write beside the head. */
export interface PublishOptions extends TaskOptions {
  /** The key to sign with, from `generateKeys`. */
  privateKey: string
  /** Also writes the current contents beside the head, as an indexed CAR, so that any web server can host the folder. */
  car?: boolean
  /** Instead, where readers find the blocks: a gateway or a CAR file, as a URL that may be relative to the head's. */
  blocks?: string
  /** By default one more than that of the head in the file, or 1. Give it to carry on after the file was lost. */
  sequence?: number
}

export async function publish(db: Database, path: string, options: PublishOptions): Promise<PublishedHead> {
  const task = new Task(options)
  checkArguments(db, path, options)
  const { privateKey, car, signal, onProgress } = options
  const publicKey = await publicKeyOf(privateKey)
  const last = await lastHead(path, publicKey)
  const { sequence = (last?.sequence ?? 0) + 1 } = options
  if (last && sequence <= last.sequence) throw invalidArgument(`the sequence must be above ${last.sequence}`)

  // The commit keeps the root from `gc` for as long as readers may ask for it.
  const outgoing = await prepareOutgoing(Database.queueOf(db))
  const { root, digest, parents } = outgoing.commit
  const commit = outgoing.recorded ? digest : parents[0]
  // Named by its commit, a file never changes under a reader or in a cache.
  const blocks = car ? `${cidText(digest)}.car` : options.blocks
  const head = await signHead({ root, commit, sequence, previous: last?.root, blocks }, privateKey)
  const text = `${printHead(head)}\n`
  if (text.length > MAX_HEAD_BYTES) throw new LimitError(`the head is larger than the limit of ${MAX_HEAD_BYTES} bytes`)

  await mkdir(dirname(path), { recursive: true }).catch((error: unknown) => {
    throw ioError(`create ${dirname(path)}`, error)
  })
  if (car) {
    const settings = parseExportOptions({ format: 'indexed', history: false, signal, onProgress })
    await hostFiles().write(join(dirname(path), blocks!), writeExport(outgoing, settings))
  }
  if ((await lastHead(path, publicKey))?.signature !== last?.signature) {
    throw new StoreError('BUSY', `another publisher changed ${path} first; try again`)
  }
  await hostFiles().write(path, chunksOf(toUtf8(text), task))
  return describeHead(head)
}

function checkArguments(db: Database, path: string, { car, blocks, sequence }: PublishOptions): void {
  if (!(db instanceof Database)) throw invalidArgument('publish takes an open database')
  if (typeof path !== 'string' || !path.endsWith('.json')) throw invalidArgument("the head's path must end in .json")
  if (sequence !== undefined && !isSequence(sequence)) throw invalidArgument('sequence must be a whole number, from 1')
  if (blocks === undefined) return
  if (car) throw invalidArgument('give car or blocks, not both')
  const url = typeof blocks === 'string' ? httpUrl(blocks, new URL('http://localhost/')) : undefined
  if (!url || url.username || url.password) throw invalidArgument('blocks must be an HTTP URL without a password')
}

/** Refuses to replace anything but a head of the same key. */
async function lastHead(path: string, publicKey: string): Promise<SignedHead | undefined> {
  const head = await readHeadFile(path)
  const signed = head && (await signedBy(head, publicKey))
  if (head && !signed) throw invalidArgument(`${path} was not signed with this key; remove it to start anew`)
  return signed
}
