/**
 * Drops dead blocks where the quota has no room for a copy of the live ones. It goes through each pack from the front,
 * copies the live blocks of a stretch to a new pack, and deletes that stretch before it starts on the next.
 *
 * Every step is an entry, so it may stop anywhere. A dead tree is then only partly there, which is why the first step
 * hides every dead block that could be taken for proof of others. The tables of documents are lost, until the next reclaiming.
 */
import type { Awaitable } from '../../base/awaitable.js'
import { readUint32LE } from '../../base/bytes.js'
import { StoreError } from '../../base/errors.js'
import type { Task } from '../../base/task.js'
import { fromBinaryString, toBinaryString } from '../../base/text.js'
import { type Digest, DIGEST_BYTES } from '../../codec/digest.js'
import { type Change, withoutWaste } from '../log/changes.js'
import { type Layout, newStamp } from '../log/ledger.js'
import type { LedgerSnapshot } from '../log/snapshot.js'
import { RECORD_HEADER } from '../pack/format.js'
import { MemoryPack } from '../pack/memory-pack.js'
import { loading } from '../pack/not-loaded.js'
import type { Pack } from '../pack/pack.js'
import type { Survivors } from '../store.js'
import { BLOCKS, keysUnder, PIECES } from './database.js'
import type { Alongside } from './journal.js'
import { type BrowserPack, digestsIn, packName, parsePackName, unlessReplaced } from './packs.js'
import { PIECE_BYTES } from './pieces.js'
import { LEAST_STEP_BYTES } from './space.js'
import { BrowserStaging, type StagingHost } from './staging.js'
import type { BrowserWriter, Saving } from './writer.js'

const MAX_STEP_BYTES = 64 * 2 ** 20

interface Parts {
  host: StagingHost
  writer: BrowserWriter
  latest: () => LedgerSnapshot
}

/** See {@link Quota.squeeze}. */
export async function squeeze(parts: Parts, base: LedgerSnapshot, kept: Survivors, task: Task): Promise<boolean> {
  const run = new Squeeze(parts, base, kept, task)
  if (!(await unlessReplaced(run.packs, run.hideDeadRoots()))) return false
  for (let pack = run.nextPack(); pack; pack = run.nextPack())
    if (!(await unlessReplaced([pack], run.step(pack)))) return false
  return true
}

class Squeeze {
  readonly #parts: Parts
  readonly #kept: Survivors
  readonly #task: Task
  /** The store as the last step left it. */
  #state: LedgerSnapshot
  /** What is known to be free. It starts with the reserve, which the first step that needs it gives up. */
  #room: number

  constructor(parts: Parts, base: LedgerSnapshot, kept: Survivors, task: Task) {
    this.#parts = parts
    this.#state = base
    this.#kept = kept
    this.#task = task
    this.#room = parts.host.journal.reserve * PIECE_BYTES
  }

  get packs(): BrowserPack[] {
    return this.#state.lender.packs as BrowserPack[]
  }

  async hideDeadRoots(): Promise<boolean> {
    const { blocks, added, shown, dropsInherited } = this.#kept
    const { layout } = this.#state
    const { connection, ledger } = this.#parts.host.journal
    const recent = new MemoryPack()
    recent.forgetDocuments()
    for (const [digest, block] of [...ledger.recent.blocks, ...added.blocks])
      if (blocks.has(digest)) recent.adopt(digest, block)
    const hidden = [...(await this.#deadRoots()), ...digestsIn(layout.hidden)].filter((digest) => !blocks.has(digest))
    const packs = layout.packs.map((text, at) => {
      const name = parsePackName(text)
      return at < layout.inherited ? text : packName({ ...name, from: name.from ?? 0 })
    })
    let alongside: Alongside | undefined
    if (dropsInherited && layout.inherited > 0) {
      const [rows] = await connection.transact<[Digest[]]>([BLOCKS], 'read', (store) => [
        store.getAllKeys(IDBKeyRange.lowerBound('')),
      ])
      const dead = rows.filter((digest) => !blocks.has(digest))
      alongside = { stores: [BLOCKS], requests: (store) => dead.forEach((digest) => store.delete(digest)) }
    }
    const next = { ...withoutWaste(layout, shown), hidden: fromBinaryString([...new Set(hidden)].join('')) }
    // Each step writes the journal anew, and has no room for these blocks beside its own.
    const movesRecent = recent.blocks.size > 0 && packs.length > layout.inherited
    const staging = new BrowserStaging(this.#parts.host, 'step')
    try {
      if (movesRecent) recent.copyTo(staging.packWriter())
      const layoutWith = (moved: string[]): Layout => ({ ...next, packs: [...packs, ...moved] })
      return await this.#save(layoutWith, { staging, alongside }, movesRecent ? new MemoryPack() : recent)
    } finally {
      staging.discard()
    }
  }

  nextPack(): BrowserPack | undefined {
    return this.packs.find(({ name }) => name.from !== undefined)
  }

  async step({ name, opened }: BrowserPack): Promise<boolean> {
    const pack = (await loading(opened)) as Pack
    const staging = new BrowserStaging(this.#parts.host, 'step')
    try {
      const { until, copied } = await this.#copyStretch(pack, name.from!, staging)
      const isLast = until === pack.directory.blocks.start
      const rest = isLast ? [] : [packName({ ...name, from: until })]
      const change = (added: string[]): Layout => {
        const { layout } = this.#state
        const packs = layout.packs.flatMap((text) => (text === packName(name) ? [...added, ...rest] : [text]))
        const isUnderWay = packs.some((text) => parsePackName(text).from !== undefined)
        return { ...layout, packs, hidden: isUnderWay ? layout.hidden : undefined }
      }
      if (!(await this.#save(change, { staging }))) return false
      const { journal, space } = this.#parts.host
      const gone = (): IDBKeyRange => keysUnder(name.id, 0, Math.floor(until / PIECE_BYTES))
      if (isLast) await space.remove(name.id)
      else if (until >= PIECE_BYTES)
        await journal.connection.transact([PIECES], 'relaxed', (pieces) => void pieces.delete(gone()))
      this.#room += until - name.from! - copied
      return true
    } finally {
      staging.discard()
    }
  }

  /** No head names a dropped branch, so its roots and commits can be found only among the blocks. */
  async #deadRoots(): Promise<Digest[]> {
    const roots: Digest[] = []
    for (const { name, opened } of this.packs.slice(this.#state.layout.inherited)) {
      const pack = (await loading(opened)) as Pack
      for (let at = name.from ?? 0; at < pack.directory.blocks.start;) {
        const { digest, end, read } = await recordAt(pack, at)
        if (!this.#kept.blocks.has(digest) && (await this.#kept.vouchesForOthers(digest, await read())))
          roots.push(digest)
        at = end
        if (this.#task.tick()) await this.#task.pause()
      }
    }
    return roots
  }

  async #copyStretch(pack: Pack, from: number, staging: BrowserStaging): Promise<{ until: number; copied: number }> {
    // The step's entry repeats the log, and a piece is freed only once all of it has been copied.
    const spare = this.#room - this.#parts.host.journal.ledger.logRecordBytes - PIECE_BYTES
    const limit = Math.min(MAX_STEP_BYTES, Math.max(LEAST_STEP_BYTES, spare / 2))
    const writer = staging.packWriter()
    let [at, copied] = [from, 0]
    while (at < pack.directory.blocks.start && copied < limit) {
      const { digest, end, read } = await recordAt(pack, at)
      if (this.#kept.blocks.has(digest)) {
        if (copied === 0) writer.forgetDocuments()
        writer.put(digest, await read())
        copied += end - at
        await staging.drain()
      }
      at = end
      if (this.#task.step()) await this.#task.pause()
    }
    return { until: at, copied }
  }

  /** False if anyone else has saved since the last step, since that may have brought a dead block back to life. */
  async #save(layoutWith: (added: string[]) => Layout, saving: Saving, recent?: MemoryPack): Promise<boolean> {
    const { layout, stamp } = this.#state
    const sweepStamp = newStamp()
    const change: Change = {
      startsLedger: true,
      appliesTo: (ledger) => ledger.layout === layout && ledger.stamp === stamp,
      records: (ledger, added) => ledger.restated({ ...layoutWith(added), sweepStamp }, recent ?? ledger.recent),
    }
    const isSaved = await this.#parts.writer.save(change, saving).catch((error: unknown) => {
      // Its pack is lost when it has been overtaken by far.
      if (error instanceof StoreError && error.code === 'BUSY') return false
      throw error
    })
    if (!isSaved) return false
    this.#state = this.#parts.latest()
    const now = this.#state.layout
    return this.#state.stamp === stamp && now.sweepStamp === sweepStamp && now.shown === this.#kept.shown
  }
}

async function recordAt(
  pack: Pack,
  at: number,
): Promise<{ digest: Digest; end: number; read: () => Awaitable<Uint8Array> }> {
  const header = await loading(() => pack.recordBytes(at, RECORD_HEADER).slice())
  const [start, length] = [at + RECORD_HEADER, readUint32LE(header, DIGEST_BYTES)]
  const read = (): Awaitable<Uint8Array> => loading(() => pack.recordBytes(start, length).slice())
  return { digest: toBinaryString(header, 0, DIGEST_BYTES), end: start + length, read }
}
