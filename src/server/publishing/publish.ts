/**
 * Signs the current root into a head, which also carries the sequence from one publication to the next. A site's files
 * are written first and are never changed, and then the head moves, unless another publisher has moved it. So a
 * publication that is interrupted leaves the last one whole. Files are removed only after that.
 */
import { invalidArgument, LimitError, NotFoundError, option, StoreError } from '../../base/errors.js'
import { localPath, schemeOf } from '../../base/node/local-path.js'
import { checkCallback, checkFlag } from '../../base/options.js'
import { Task, type TaskOptions } from '../../base/task.js'
import { toUtf8 } from '../../base/text.js'
import { Database } from '../../db/database.js'
import { httpUrl } from '../../http/parse-url.js'
import { readNames } from '../../replica/history/names.js'
import { prepareOutgoing } from '../../replica/transfer/outgoing.js'
import { holding } from '../../store/block-source.js'
import {
  describeHead,
  isSequence,
  MAX_HEAD_BYTES,
  printHead,
  signedBy,
  type SignedHead,
  signHead,
} from '../../store/hosted/head.js'
import { publicKeyOf } from '../../store/hosted/keys.js'
import type { PublishedHead } from '../../store/hosted/options.js'
import { catalogName } from '../../store/site/catalog.js'
import type { Destination } from './destination.js'
import { LocalFolder } from './local-folder.js'
import { findSiteFolder, type SiteFolder } from './site-folder.js'
import { SiteWriter } from './site-writer.js'

/** Options of `publish`: the key to sign with, and what to write beside the head. */
export interface PublishOptions extends TaskOptions {
  /** The key to sign with, from `generateKeys`. */
  privateKey: string
  /** Also writes the blocks that the site lacks, so that any web server can host it. By default, as the last time. */
  packs?: boolean
  /** Instead writes the current contents whole, as one indexed CAR, which earlier releases read too. By default, as the last time. */
  car?: boolean
  /** Instead, where readers find the blocks: a gateway or a CAR file, as a URL that may be relative to the head's. */
  blocks?: string
  /** Drops all but the latest so many roots, unless they have a tag, and removes their data. By default all stay. */
  keep?: number
  /** Tags to take off the site's versions, once the database has dropped them. */
  untag?: readonly string[]
  /** By default one more than that of the head in the file, or 1. Give it to carry on after the file was lost. */
  sequence?: number
  /** Hears if the head does not say where the blocks are, the last head was lost, or a tag is left out. By default, `open`'s. */
  onWarning?: (message: string) => void
}

type Form = 'packs' | 'car' | undefined

export async function publish(db: Database, path: string, options: PublishOptions): Promise<PublishedHead> {
  const task = new Task(options)
  checkArguments(db, path, options)
  const publicKey = await publicKeyOf(options.privateKey)
  const destination = await destinationAt(path, task)
  const found = await destination.readHead()
  const last = found && (await signedBy(found.head, publicKey))
  if (found && !last)
    throw invalidArgument(
      `${destination.name} was not signed with this key; give the right key, or remove it to start anew`,
    )
  const { sequence = (last?.sequence ?? 0) + 1 } = options
  if (last && sequence <= last.sequence) throw invalidArgument(`the sequence must be above ${last.sequence}`)
  // The other may have removed files that this one was reading or writing.
  const unlessOvertaken = async (error: unknown): Promise<never> => {
    const isLost = error instanceof NotFoundError || (error instanceof StoreError && error.code === 'IO')
    const isOvertaken = isLost && (await destination.readHead())?.version !== found?.version
    throw isOvertaken ? overtaken(destination) : error
  }
  const folder = await findSiteFolder(destination, last).catch(unlessOvertaken)
  const form = formOf(options, lastFormOf(last, folder))

  // The commit keeps the root from `gc` for as long as readers may ask for it.
  const { queue, origin, onWarning: usualListener } = Database.insideOf(db)
  const outgoing = await prepareOutgoing(queue)
  const { root, digest, parents } = outgoing.commit
  const commit = outgoing.recorded ? digest : parents[0]

  const site = form && new SiteWriter(destination, folder, last, outgoing, task)
  const written = await holding(outgoing.source, async () => {
    const { snapshot, head } = await origin.states.latest()
    const names = await readNames(snapshot, head.names)
    return site?.write({ root, commit, sequence, time: Date.now(), tags: [] }, form === 'car', names, options)
  }).catch(unlessOvertaken)
  // A head with no blocks of its own still lists the earlier versions.
  const earlier = folder.latest && folder.path + catalogName(folder.latest.digest)
  const statement = { root, commit, sequence, previous: last?.root, blocks: written?.car ?? options.blocks }
  const head = await signHead(
    { ...statement, isPacked: form === 'packs', catalog: written?.catalog ?? earlier },
    options.privateKey,
  )
  const text = `${printHead(head)}\n`
  if (text.length > MAX_HEAD_BYTES) throw new LimitError(`the head is larger than the limit of ${MAX_HEAD_BYTES} bytes`)
  task.throwIfAborted()
  if (!(await destination.swapHead(toUtf8(text), found?.version))) throw overtaken(destination)
  await site?.finish().catch((error: unknown) => {
    if (error instanceof StoreError) error.message = `published sequence ${sequence}, but ${error.message}`
    throw error
  })
  const { onWarning = usualListener } = options
  for (const warning of [...warningsOf(head, last, folder), ...(site?.warnings ?? [])]) onWarning?.(warning)
  return describeHead(head)
}

function overtaken({ name }: Destination): StoreError {
  return new StoreError('BUSY', `another publisher changed ${name} first; try again`)
}

function* warningsOf(head: SignedHead, last: SignedHead | undefined, { path, latest }: SiteFolder): Generator<string> {
  const hasBlocks = ({ blocks, isPacked }: SignedHead): boolean => blocks !== undefined || isPacked === true
  if (!hasBlocks(head) && (!last || hasBlocks(last)))
    yield `the head ${last ? 'no longer names any' : 'names no'} blocks, so readers need a server that has them; for a static host, give ${option('packs')}, ${option('car')} or ${option('blocks')}`
  const before = latest?.catalog.versions[0]?.sequence ?? 0
  if (!last && before >= head.sequence)
    yield `the head was gone, and the versions in ${path} stay. Readers who saw sequence ${before} may refuse this one, until you publish with ${option('sequence', before + 1)}`
}

async function destinationAt(path: string, task: Task): Promise<Destination> {
  if (schemeOf(path) === 's3') return new (await import('./bucket-folder.js')).BucketFolder(path, task)
  return new LocalFolder(localPath(path, 'is not a place that prollydb publishes to; give a path or s3://'), task)
}

function lastFormOf(last: SignedHead | undefined, { latest }: SiteFolder): Form {
  if (!last) return latest && (latest.catalog.versions[0]?.car ? 'car' : 'packs')
  return last.isPacked ? 'packs' : /^bafy\w+\.car$/.test(last.blocks ?? '') ? 'car' : undefined
}

/** A site goes on as it was, since a head that named no blocks would break it. */
function formOf({ packs, car, blocks, keep, untag }: PublishOptions, last: Form): Form {
  const usual = blocks === undefined && last && { packs, car }[last] !== false ? last : undefined
  const form = packs ? 'packs' : car ? 'car' : usual
  if (!form && (keep !== undefined || untag !== undefined))
    throw invalidArgument(
      `${option(keep === undefined ? 'untag' : 'keep')} needs ${option('packs')} or ${option('car')}`,
    )
  return form
}

function checkArguments(db: Database, path: string, options: PublishOptions): void {
  const { car, packs, blocks, sequence, keep, untag = [], onWarning } = options
  if (!(db instanceof Database)) throw invalidArgument('publish takes an open database')
  if (typeof path !== 'string' || !path.endsWith('.json')) throw invalidArgument("the head's path must end in .json")
  if (sequence !== undefined && !isSequence(sequence)) throw invalidArgument('sequence must be a whole number, from 1')
  if (keep !== undefined && !isSequence(keep)) throw invalidArgument(`${option('keep')} must be a whole number, from 1`)
  if (!Array.isArray(untag)) throw invalidArgument(`${option('untag')} must be a list of tags`)
  checkFlag('packs', packs)
  checkCallback('onWarning', onWarning)
  if (packs && (car || blocks !== undefined)) throw invalidArgument('give only one of packs, car and blocks')
  if (blocks === undefined) return
  if (car) throw invalidArgument('give car or blocks, not both')
  const url = typeof blocks === 'string' ? httpUrl(blocks, new URL('http://localhost/')) : undefined
  if (!url || url.username || url.password) throw invalidArgument('blocks must be an HTTP URL without a password')
}
