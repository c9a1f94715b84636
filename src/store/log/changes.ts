/** Every way in which a ledger can change. Each says when it still applies, and what records it takes. */
import type { Digest } from '../../codec/digest.js'
import { MemoryPack } from '../pack/memory-pack.js'
import type { Head, Replacement, SaveOptions, TreeOptions } from '../store.js'
import type { DocumentWrite } from '../write-log.js'
import { encodeLogRecord, encodeTreeRecord, type Layout, type Ledger, NEW_LAYOUT, newStamp } from './ledger.js'
import { addShownRoot } from './shown-roots.js'
import type { LedgerSnapshot } from './snapshot.js'

/** A store makes one by calling both methods, and storing the records, while no other writer can. */
export interface Change {
  /** Whether it would overtake a long write, and so must wait for another writer's turn to end. */
  yieldsToTurns?: boolean
  /** Whether its records start a new ledger, rather than add to this one. Only then can there be several. */
  startsLedger?: boolean
  /** The head that a write saves. */
  head?: Head
  /** If it adds to the log: the size of its record, and of the documents that it stores. */
  logged?: { recordBytes: number; documentBytes: number }
  appliesTo(ledger: Ledger): boolean
  /** The change's blocks are either in new `packs`, or else `inline`, to go in its record. */
  records(ledger: Ledger, packs: string[], inline?: MemoryPack): Uint8Array[]
}

export function loggingWrites(base: LedgerSnapshot, writes: readonly DocumentWrite[], withBefores = false): Change {
  const record = encodeLogRecord(writes, withBefores)
  const documentBytes = writes.reduce((sum, { document }) => sum + (document?.length ?? 0), 0)
  const logged = { recordBytes: record.length, documentBytes }
  return { yieldsToTurns: true, logged, appliesTo: (ledger) => isBasedOn(ledger, base), records: () => [record] }
}

export function savingTree(base: LedgerSnapshot, head: Head, options: SaveOptions): Change {
  const { sweep, isShown } = options
  return {
    head,
    yieldsToTurns: true,
    startsLedger: sweep,
    // A longer log means that `base` came from a checkpoint whose sync then failed, and whose blocks are gone.
    appliesTo: (ledger) => isBasedOn(ledger, base) && ledger.log.writes.length <= base.log.length,
    records(ledger, packs, inline = new MemoryPack()) {
      const { layout } = ledger
      let next: Layout = sweep
        ? { ...NEW_LAYOUT, head, packs, treeStamp: newStamp(), sweepStamp: newStamp(), oustings: layout.oustings }
        : advanced(layout, head, packs, options)
      next.firstWrite = firstWriteAfter(ledger, head)
      // A sweep keeps a shown root that is still the current one.
      if (isShown || (sweep && layout.shownRoot === head.root)) next = withRootShown(next, base, inline)
      return [encodeTreeRecord(next, newStamp(), 0, inline)]
    },
  }
}

export function checkpointing(base: LedgerSnapshot, head: Head, options: TreeOptions): Change {
  const hasLog = base.log.length > 0
  const laterRecords = ({ logRecords }: Ledger): number =>
    logRecords.length - 1 - logRecords.findLastIndex(({ stamp }) => stamp === base.stamp)
  return {
    appliesTo: (ledger) =>
      ledger.layout.treeStamp === base.layout.treeStamp && (!hasLog || laterRecords(ledger) < ledger.logRecords.length),
    records(ledger, packs, inline = new MemoryPack()) {
      const { layout, firstWrite } = ledger
      let next = hasLog ? advanced(layout, head, packs, options) : layout
      if (options.isShown) next = withRootShown(next, base, inline)
      return [encodeTreeRecord({ ...next, firstWrite }, ledger.stamp, laterRecords(ledger), inline)]
    },
  }
}

/** Keeps the root of `base` with its log applied, although the head has moved on. Its blocks must file no documents. */
export function showingRoot(base: LedgerSnapshot, root: Digest): Change {
  return {
    appliesTo: (ledger) => ledger.layout.sweepStamp === base.layout.sweepStamp,
    records({ layout, stamp, firstWrite }, added, inline = new MemoryPack()) {
      const { shown } = withRootShown({ ...layout, head: { ...base.head, root } }, base, inline)
      const next = { ...layout, packs: [...layout.packs, ...added], shown, shownRoot: root, firstWrite }
      return [encodeTreeRecord(next, stamp, 0, inline)]
    },
  }
}

export function replacingBlocks(base: LedgerSnapshot, replacement: Replacement): Change {
  const { shown, garbage, shownGarbage, dropsInherited } = replacement
  const { layout: old } = base
  return {
    yieldsToTurns: true,
    startsLedger: true,
    appliesTo: (ledger) =>
      isBasedOn(ledger, base) && ledger.layout.treeStamp === old.treeStamp && ledger.layout.shown === old.shown,
    records(ledger, added) {
      const { layout } = ledger
      const inherited = dropsInherited ? 0 : layout.inherited
      const packs = [...layout.packs.slice(0, inherited), ...added]
      return ledger.restated({ ...withoutWaste(layout, shown), packs, inherited, garbage, shownGarbage })
    },
  }
}

/** The layout once its dead blocks are dropped, and `shown` is its chain of shown roots. */
export function withoutWaste(layout: Layout, shown: Digest | undefined): Layout {
  const shownRoot = shown && layout.shownRoot
  return { ...layout, shown, shownRoot, hidden: undefined, sweepStamp: newStamp(), garbage: 0, shownGarbage: 0 }
}

/** The order of packs decides which document table is the newer, so only neighbours may be joined. */
export function joiningPacks(joined: string[]): Change {
  const startIn = ({ layout }: Ledger): number => layout.packs.indexOf(joined[0])
  return {
    startsLedger: true,
    appliesTo: (ledger) => joined.every((id, i) => ledger.layout.packs[startIn(ledger) + i] === id),
    records(ledger, added) {
      const packs = ledger.layout.packs.toSpliced(startIn(ledger), joined.length, ...added)
      return ledger.restated({ ...ledger.layout, packs }, ledger.recent)
    },
  }
}

/** Whether the ledger has the contents of `base`, and still every block that `base` had. */
function isBasedOn(ledger: Ledger, { stamp, layout }: LedgerSnapshot): boolean {
  return ledger.stamp === stamp && ledger.layout.sweepStamp === layout.sweepStamp
}

function firstWriteAfter({ layout, firstWrite }: Ledger, head: Head): number | undefined {
  if (head.commit !== layout.head?.commit) return undefined
  return firstWrite ?? (head.root === layout.head?.root ? undefined : newStamp())
}

function advanced(layout: Layout, head: Head, added: string[], options: TreeOptions): Layout {
  const waste = layout.shownRoot === layout.head?.root ? 'shownGarbage' : 'garbage'
  const packs = [...layout.packs, ...added]
  const next = { ...layout, head, packs, treeStamp: newStamp() }
  next[waste] += options.replacedBytes ?? 0
  next.garbage += options.replacedLocalBytes ?? 0
  return next
}

function withRootShown(layout: Layout, base: LedgerSnapshot, blocks: MemoryPack): Layout {
  const { root, commit } = layout.head!
  if (root === layout.shownRoot) return layout
  const link = { root, commit, time: Date.now(), nonce: newStamp(), hasInheritedWrites: base.log.hasInheritedWrites }
  return { ...layout, shown: addShownRoot(blocks, link, layout.shown), shownRoot: root }
}
