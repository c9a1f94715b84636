import type { CID } from 'multiformats/cid'
import { ByteWriter } from '../../base/bytes.js'
import { Meter, UNLIMITED } from '../../base/limits.js'
import { importing } from '../../base/on-demand.js'
import type { Task } from '../../base/task.js'
import { writeCarBlock, writeCarHeader } from '../../codec/car/frame.js'
import { indexedCar } from '../../codec/car/indexed.js'
import { type Digest, toCid } from '../../codec/digest.js'
import { Contents } from '../../index/contents.js'
import { HEADER_KEY } from '../../index/keyspace.js'
import { hold } from '../../store/block-source.js'
import { Tree } from '../../tree/tree.js'
import { type Block, Walk, type WalkOptions } from '../../tree/walk/walk.js'
import { encodeNames, type Names } from '../history/names.js'
import { type Differences, differencesOf } from './differences.js'
import type { ExportSettings } from './export-options.js'
import { encodeManifest } from './manifest.js'
import type { Outgoing } from './outgoing.js'
import { type Selection, Selector } from './selection.js'

/** What `export` wrote. */
export interface ExportSummary {
  /** The root that was exported, which later writes may have left behind. */
  root: CID
  /** The size of what was written. */
  bytes: number
}

/** Writes a snapshot in the format that the settings name. */
export async function* writeExport(
  outgoing: Outgoing,
  { task, format, history, budget, since, onWarning }: ExportSettings,
  tags?: Names,
): AsyncGenerator<Uint8Array> {
  async function* car(): AsyncGenerator<Uint8Array> {
    const selector = new Selector(outgoing)
    const selection = await selector.lackedBy(since ? await selector.holdingsOf(since) : { commits: [] }, history, tags)
    const differences = await differencesOf(outgoing, selection, 'optional', task)
    yield* writeCar(outgoing, selection, differences, { task, meter: new Meter(budget, UNLIMITED) })
  }
  const release = hold(outgoing.source)
  try {
    if (format === 'indexed') yield* indexedCar(car, task)
    else if (format === 'go')
      yield* (await importing('the Go format', import('../go/export.js'))).goCar(outgoing.contents, task, onWarning)
    else yield* car()
  } finally {
    release()
  }
}

/** Options of `carLackedBy`. */
export interface LackedOptions {
  task: Task
  /** A root that the receiver holds, and that is nearer to ours than those of its commits. */
  root?: Digest
  /** By default true. */
  history?: boolean
  /** Whether the receiver may be taken to hold the trees of earlier commits than those that it named. */
  presumes: boolean
}

/** A CAR of what a holder of the commits in `have`, newest first, and of their contents lacks. Unknown ones are ignored. */
export async function* carLackedBy(
  outgoing: Outgoing,
  have: readonly Digest[],
  { task, root, history = true, presumes }: LackedOptions,
): AsyncGenerator<Uint8Array> {
  const release = hold(outgoing.source)
  try {
    const selector = new Selector(outgoing)
    const selection = await selector.lackedBy(await selector.holdingsAmong(have, root), history)
    const differences = await differencesOf(outgoing, selection, presumes ? 'all' : 'none', task)
    yield* writeCar(outgoing, selection, differences, { task, meter: new Meter(undefined, UNLIMITED) })
  } finally {
    release()
  }
}

async function* writeCar(
  { contents: { tree }, source, commit }: Outgoing,
  { commits, roots, since, tags }: Selection,
  { trees, presumed, optional }: Differences,
  plan: WalkOptions,
): AsyncGenerator<Uint8Array> {
  const base = since ? (await Contents.open(tree.nodes, since)).tree : undefined
  const required = roots.filter((root) => !optional.has(root))
  const names = tags?.size ? [encodeNames(tags)] : []
  const manifest = encodeManifest({
    tags: names[0]?.digest,
    head: commit.digest,
    roots: required,
    since,
    presumed,
    optional: [...optional.values()],
  })

  const header = new ByteWriter()
  writeCarHeader(header, [toCid(commit.root), toCid(manifest.digest)])
  yield header.view()

  const walk = new Walk(source, { ...plan, exceptLinksIn: base })
  async function* blocks(): AsyncGenerator<Block[]> {
    // Every read starts with these, so a reader of a hosted file finds them in its first request.
    const toMetadata = base ? [] : await tree.pathTo(HEADER_KEY)
    yield* walk.blocks([manifest, ...names, ...toMetadata.map(({ node }) => node)])
    plan.task.begin('exporting', 'entries', base || roots.length > 1 ? undefined : tree.root.count)
    const nodes = base ? tree.nodes : tree.nodes.forOnePass()
    const difference = async (root: Digest): Promise<AsyncGenerator<Block[]>> => {
      const [next, ...bases] = await Promise.all(
        [root, ...trees.get(root)!].map(async (each) => Tree.load(nodes, each)),
      )
      return walk.tree(next, ...bases)
    }
    for (const root of trees.keys()) if (!optional.has(root)) yield* await difference(root)
    // These come last, in case one of their roots is also a node of a required tree.
    for (const root of optional.keys())
      for await (const batch of await difference(root)) yield batch.filter(({ digest }) => !optional.has(digest))
    yield* walk.blocks(commits)
  }
  for await (const batch of blocks()) {
    const out = new ByteWriter(batch.reduce((sum, { bytes }) => sum + bytes.length + 48, 0))
    for (const { digest, codec, bytes } of batch) writeCarBlock(out, digest, codec, bytes)
    plan.task.throwIfAborted()
    if (out.length > 0) yield out.view()
  }
}
