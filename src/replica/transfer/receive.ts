/** Takes in another database, from a CAR or a handle, and trusts none of it. */
import { cloneRange } from '../../base/bytes.js'
import { corrupt, DataError, invalidArgument, NotFoundError } from '../../base/errors.js'
import { type Budget, DATABASE_BUDGET, Meter } from '../../base/limits.js'
import { importing } from '../../base/on-demand.js'
import { hostFiles } from '../../base/platform.js'
import { type ByteSource, isByteSource } from '../../base/source.js'
import type { Task } from '../../base/task.js'
import type { CarBlock } from '../../codec/car/frame.js'
import { type CarStream, readCar } from '../../codec/car/read.js'
import { cidText, DAG_CBOR, type Digest, digestOf, ownDigest, verified } from '../../codec/digest.js'
import { Draft } from '../../engine/draft/draft.js'
import type { WriteQueue } from '../../engine/write/queue.js'
import { Contents } from '../../index/contents.js'
import { DATABASE_FORMAT } from '../../index/key-order.js'
import { type BlockSink, type BlockSource, getIfHeld, hold, layered, mustGet } from '../../store/block-source.js'
import { hintAtSite } from '../../store/hosted/site-hint.js'
import { PackWriter } from '../../store/pack/writer.js'
import { NodeCache } from '../../tree/node-cache.js'
import { NodeReader } from '../../tree/node-reader.js'
import { readTyped } from '../history/history.js'
import { Sender } from '../history/uncommitted.js'
import { FileBlocks } from './file-blocks.js'
import { decodeManifest, type Manifest } from './manifest.js'
import { prepareOutgoing } from './outgoing.js'
import { MergeNodeReader } from './read-ahead.js'

export interface ReceiveOptions {
  /** The most to read of the other database. By default 100,000,000 blocks and 64 GiB. */
  budget?: Budget
  /** For an old file of the Go indexer: the primary keys that it does not record, by collection or one for all. */
  primaryKeys?: Record<string, readonly string[]> | readonly string[]
  /** Hears of what a Go file holds that cannot be kept. By default, `open`'s. */
  onWarning?: (message: string) => void
}

/** The other side of a merge or a diff. */
export interface Incoming extends Partial<Pick<Manifest, 'since' | 'presumed' | 'optional' | 'tags'>> {
  root: Digest
  /** Absent if it came with no history. */
  commit?: Digest
  sender: Sender
  /** The roots whose trees must all be there, newest first. Absent where any may have been pruned. */
  roots?: Digest[]
  /** Whether each block that it gives has been checked against its digest. */
  isHashed: boolean
  budget: Budget | undefined
  /** Its blocks together with ours, in the cheaper order. */
  blocksWith(ours: BlockSource): BlockSource
  /** Present where blocks are hashed only as they are read. It hashes the others, and must pass before anything is saved. */
  hashRest?(task: Task): Promise<void>
  close(): void
}

interface CarOptions extends ReceiveOptions {
  /** Sees the history block as soon as it arrives, and may throw to read no more. */
  onManifest?: (manifest: Manifest) => void
  /** Says that nearly every block will be read, and that the caller runs `hashRest`. A large local file then stays where it is. */
  readsAll?: boolean
}

/** Every block of the file is hashed and set aside, or else indexed where it lies; nothing reaches the store from here. */
export async function receiveCar(input: ByteSource | string, options: CarOptions, task: Task): Promise<Incoming> {
  if (typeof input !== 'string' && !isByteSource(input)) {
    throw invalidArgument('the other database must be a CAR (a path, bytes or a stream) or an open database')
  }
  if (typeof input === 'string' && /^(https?|postgres(ql)?):\/\//i.test(input))
    throw invalidArgument('the other database is at a URL, so open it first, and pass what open returns')
  const meter = new Meter(options.budget, DATABASE_BUDGET)
  const {
    source,
    name = 'the CAR',
    size,
    openInPlace,
  } = typeof input === 'string' ? await hostFiles().read(input) : { source: input }
  task.begin('reading', 'bytes', size)
  const car = await readCar(source, task, name).catch((error: unknown) => hintAtSite(name, error))
  // Documents are mostly read in the order that they came, which needs no table, so none is kept in memory.
  const scratch = new PackWriter(undefined, 0)
  const staged = new StagedBlocks(scratch)
  let inPlace: FileBlocks | undefined
  const close = (): void => {
    scratch.close()
    inPlace?.close()
  }
  try {
    const [first] = car.roots
    const isGo = first?.code === DAG_CBOR && first.multihash.size === GO_DIGEST_BYTES
    if (options.readsAll && openInPlace && size! > MEMORY_BYTES && !isGo)
      inPlace = new FileBlocks(openInPlace(), name, car.start)
    const contents = isGo
      ? {
          root: await (
            await importing('the Go format', import('../go/import.js'))
          ).readGoCar(car, Object.assign(Draft.empty(scratch), { task }), meter, options),
        }
      : await stage(car, inPlace ?? staged, { meter, name, onManifest: options.onManifest })
    return {
      ...contents,
      sender: new Sender(),
      isHashed: true,
      budget: options.budget,
      blocksWith: (ours) => layered(inPlace ?? staged, ours),
      hashRest: inPlace?.hashRest.bind(inPlace),
      close,
    }
  } catch (error) {
    try {
      if (error instanceof DataError) await inPlace?.hashRest(task)
    } finally {
      close()
    }
    throw error
  } finally {
    await car.close()
  }
}

const GO_DIGEST_BYTES = 20

async function stage(
  car: CarStream,
  staged: StagedBlocks | FileBlocks,
  { meter, name, onManifest }: { meter: Meter; name: string } & Pick<CarOptions, 'onManifest'>,
): Promise<Pick<Incoming, 'root' | 'commit' | 'roots' | 'since' | 'presumed' | 'optional' | 'tags'>> {
  const [root, second] = car.roots.map(ownDigest)
  if (!root) throw new DataError('NOT_A_DATABASE', `${name} is not a database: its first root is not a tree of ours`)
  for await (const batch of car.batches) {
    for (const block of batch) {
      meter.charge(block.end - block.start)
      if (!block.hasDigest) throw corrupt(`${name} holds a block under a hash other than a full SHA-256`)
      staged.add(block)
      const early = onManifest && block.digest === second && decodeManifest(block.bytes)
      if (early) onManifest(early)
    }
  }
  if (staged instanceof FileBlocks) staged.end()
  const secondBlock = second && (await mustGet(staged, second))
  if (secondBlock && readTyped(secondBlock, 'proof')) {
    throw new DataError('NOT_A_DATABASE', `${name} is a proof, not a database; check it with verify`)
  }
  const manifest = secondBlock ? decodeManifest(secondBlock) : undefined
  if (!manifest?.since) await mustGet(staged, root)
  return {
    root,
    commit: manifest?.head,
    roots: [...new Set([root, ...(manifest?.roots ?? [])])],
    since: manifest?.since,
    presumed: manifest?.presumed,
    optional: manifest?.optional,
    tags: manifest?.tags,
  }
}

/** `place` says where the other database is, if that stays the same from one merge to the next. */
export async function receiveDatabase(
  other: WriteQueue,
  { place, isView }: { place: string | undefined; isView: boolean },
  { budget, dryRun }: ReceiveOptions & { dryRun?: boolean },
): Promise<Incoming> {
  const { source, commit, recorded } = await prepareOutgoing(other, !other.readOnly && !dryRun)
  return {
    root: commit.root,
    commit: commit.digest,
    sender: new Sender(place, recorded, isView),
    isHashed: false,
    budget,
    blocksWith: (ours) => layered(ours, source),
    close: hold(source),
  }
}

/** Its trees are read in key order, so a larger cache would only make more work for the garbage collector. */
const CACHE_BYTES = 2 ** 20

/** The incoming database, read with every check. Throws if it builds on a root that `ours` lacks. */
export async function openIncoming(incoming: Incoming, ours: BlockSource): Promise<Contents> {
  const source = await completedBy(ours, incoming)
  const Reader = source.roundTrips && !source.roundTrips.readsOnward ? MergeNodeReader : NodeReader
  return Contents.open(
    new Reader(source, {
      format: DATABASE_FORMAT,
      strict: true,
      cache: new NodeCache(CACHE_BYTES),
    }),
    incoming.root,
  )
}

/** Its blocks with ours. Its optional trees are there only if ours complete them. */
async function completedBy(ours: BlockSource, incoming: Incoming): Promise<BlockSource> {
  const { since, presumed = [], optional = [] } = incoming
  if (since && !(await getIfHeld(ours, since))) throw lacking(since)
  const source = incoming.blocksWith(ours)
  for (const root of presumed) {
    if (await getIfHeld(ours, root)) continue
    if (optional.length === 0) throw lacking(root)
    return source
  }
  const roots = new Map(optional.map((block) => [digestOf(block), block]))
  return roots.size > 0 ? layered({ get: (digest) => roots.get(digest) }, source) : source
}

function lacking(root: Digest): NotFoundError {
  return new NotFoundError(
    'MISSING_BASE',
    `the file holds only the changes since root ${cidText(root)}, which this database lacks; merge an export that has that root first`,
  )
}

/** Enough for a few hundred scattered changes to a large database. */
const MEMORY_BYTES = 8 * 2 ** 20
/** About what a map entry, its key and its array take. */
const ENTRY_BYTES = 256

/** The blocks of an incoming file. The first stay in memory, so that a delta needs no scratch file. */
class StagedBlocks implements BlockSource {
  readonly #first = new Map<Digest, Uint8Array>()
  readonly #overflow: BlockSource & BlockSink
  #room = MEMORY_BYTES

  constructor(overflow: BlockSource & BlockSink) {
    this.#overflow = overflow
  }

  add(block: CarBlock): void {
    const digest = block.digest!
    const bytes = verified(block.bytes, digest, block.codec)
    this.#room -= bytes.length + ENTRY_BYTES
    if (this.#room >= 0) this.#first.set(digest, cloneRange(bytes, 0, bytes.length))
    else this.#overflow.put(digest, bytes)
  }

  get(digest: Digest): ReturnType<BlockSource['get']> {
    return this.#first.get(digest) ?? this.#overflow.get(digest)
  }
}
