/**
 * Writes that reach a second copy before any commit holds them. Commits cannot show that two copies share such writes,
 * so a merge would take each copy to have made them. It happens in two ways, and only this file knows of either.
 *
 * A read-only database cannot commit what it gives away, so it sends a *stand-in*: a commit that it does not keep.
 * The receiver commits that state in its place, after the last one from the same sender, which gives the next merge
 * a base.
 *
 * A folder may be copied with such writes. Its chain of shown roots tells a merge of the two folders where they parted.
 * Failing that, the number of the first write shows that they share some, and the merge warns. Equal contents are
 * never taken as evidence.
 */
import { toUtf8 } from '../../base/text.js'
import { cidText, type Digest, digestOf } from '../../codec/digest.js'
import type { Contents } from '../../index/contents.js'
import { shownRoots } from '../../store/log/read-shown-roots.js'
import type { ShownRoot } from '../../store/log/shown-roots.js'
import type { Head, LoggedSnapshot, Snapshot, Store } from '../../store/store.js'
import { CommitGraph, type Ranked, type Split } from './graph.js'
import { makeCommit, type StoredCommit } from './history.js'

/** The fields that this file adds to a commit. */
type Provenance = {
  /** On the receiver's commit of a stand-in's state: a hash of where the sender is. */
  origin?: string
  /** On the merge of a folder with its copy, whose parents both hold the writes that were copied. */
  copied?: true
  /** A random number for the first write after the parent. Two commits have the same only if both hold that write. */
  firstWrite?: number
}

function provenanceOf({ provenance: { origin, copied, firstWrite } }: StoredCommit): Provenance {
  return {
    origin: typeof origin === 'string' ? origin : undefined,
    copied: copied === true || undefined,
    firstWrite: typeof firstWrite === 'number' ? firstWrite : undefined,
  }
}

/** Work on a store, or a state of one. */
interface Writing {
  snapshot: Snapshot | undefined
  commit?: Digest
}

/** For the next commit. */
export function provenanceOfDraft({ snapshot, commit }: Writing): Provenance {
  return { firstWrite: commit === snapshot?.head?.commit ? snapshot?.log?.firstWrite : undefined }
}

/** Whether a folder has writes after its last commit. They count even if they cancel out, since a copy may hold just some. */
export function hasUncommittedWrites(writing: Writing): boolean {
  return provenanceOfDraft(writing).firstWrite !== undefined
}

export function isAllCommitted({ root, commit }: Head, snapshot: Snapshot, last: StoredCommit | undefined): boolean {
  return last?.root === root && !hasUncommittedWrites({ snapshot, commit })
}

/** It has no nonce and no time of its own, so that one state always gives the same commit. */
export async function standInFor(
  { root }: Head,
  snapshot: Snapshot,
  last: StoredCommit | undefined,
): Promise<StoredCommit> {
  const parents = last ? [last.digest] : []
  const depth = await new CommitGraph(snapshot).depthAfter(parents)
  return makeCommit({
    root,
    parents,
    time: last?.time ?? 0,
    depth,
    provenance: { firstWrite: snapshot.log?.firstWrite },
  })
}

/** Whether a receiver made this commit for a sender. Its changes are those since its last parent, whatever others it has. */
export function isMadeForSender(commit: StoredCommit): boolean {
  return provenanceOf(commit).origin !== undefined
}

/** Whether both parents of this merge hold some of the same writes. */
export function joinsCopiedFolders(commit: StoredCommit): boolean {
  return provenanceOf(commit).copied === true
}

const SHARED_WRITES_WARNING =
  'both sides began with the same uncommitted writes, from a copied folder or a read-only database, and each is taken ' +
  'to have made them. So later deletions of what they added do not carry, and a counter has counted twice what they ' +
  'changed. Restore the commit before the merge, or mend those documents. Commit before copying or serving a folder'

/** The two stores of a merge, and where ours is. */
export interface Stores {
  ours: Store
  theirs: Store
  place: string | undefined
}

/** The other side of a merge, as far as its uncommitted writes matter. */
export class Sender {
  /** False if the commit that it sent is a stand-in. */
  readonly isCommitted: boolean
  /** A root that both sides had before they parted, if that is a later base than any commit. */
  sharedRoot: Digest | undefined
  /** A hash, since commits travel, and a path or a URL is nobody else's business. */
  readonly #origin: string | undefined
  readonly #isView: boolean
  /** Whether the two are folders that show exactly where they parted, be that at `sharedRoot` or at a commit. */
  #isPartingKnown = false

  /** `place` says where it is, if that stays the same from one merge to the next. A view may be of an earlier state than it last gave. */
  constructor(place?: string, isCommitted = true, isView = false) {
    this.#isView = isView
    this.#origin = place && cidText(digestOf(toUtf8(place)))
    this.isCommitted = isCommitted
  }

  /** For the commit of the merge. */
  get provenance(): Provenance {
    return { copied: this.sharedRoot !== undefined || undefined }
  }

  /** Whether a receiver made this commit for a state of this sender. */
  gave(commit: StoredCommit): boolean {
    return this.#origin !== undefined && provenanceOf(commit).origin === this.#origin
  }

  /** The commit to merge in place of the sender's `tip`, if that does not follow the last state that it gave. */
  async chain(graph: CommitGraph, tip: Ranked, { ours, theirs: news }: Split): Promise<Ranked | undefined> {
    if (!this.#origin || (this.#isView && news.length === 0)) return undefined
    const last = ours.find((commit) => this.gave(commit))
    if (this.isCommitted) {
      // The sender's own commit is chained to the last such state too, unless it is older or of another history.
      const isUnknownThere = (parent: Digest): boolean => ours.some((own) => own.digest === parent && !this.gave(own))
      if (!last || last.parents.some(isUnknownThere)) return undefined
    }
    const theirs = this.isCommitted ? [tip.digest] : tip.parents
    if (last?.root === tip.root && theirs.every((parent) => last.parents.includes(parent))) return last
    const parents = [...theirs, ...(last ? [last.digest] : [])]
    const provenance: Provenance = { origin: this.#origin, firstWrite: provenanceOf(tip).firstWrite }
    const { root, time } = tip
    return graph.add(makeCommit({ root, time, parents, depth: await graph.depthAfter(parents), provenance }))
  }

  /** Whether the two histories hold some changes twice, so that a merge can go only by contents, not by commits. */
  repeatsChanges({ ours, theirs }: Split): boolean {
    return (
      this.sharedRoot !== undefined || theirs.some(isMadeForSender) || [...ours, ...theirs].some(joinsCopiedFolders)
    )
  }

  /** A warning, if one of their commits that we lack starts with the very same write as one of ours, or as the draft. */
  sharedWritesWarning({ ours, theirs }: Split, draft: Writing): string | undefined {
    const here = new Set([provenanceOfDraft(draft), ...ours.map(provenanceOf)].map(({ firstWrite }) => firstWrite))
    const isShared = theirs.map(provenanceOf).some(({ firstWrite }) => firstWrite !== undefined && here.has(firstWrite))
    return isShared && !this.#isPartingKnown ? SHARED_WRITES_WARNING : undefined
  }

  /** Finds where two folders parted, if one is a copy of the other and they tell more than their commits. */
  async findParting(graph: CommitGraph, tips: Record<'ours' | 'theirs', Digest[]>, stores: Stores): Promise<void> {
    const [ours, theirs] = [await stores.ours.log?.snapshot(), await stores.theirs.log?.snapshot()]
    const us = new Sender(stores.place)
    if (!ours || !theirs || us.#origin === this.#origin) return
    // The merge chains a stand-in to the one before, and finds its base there.
    if (!this.isCommitted && (await this.#gaveAny(graph, tips.ours))) return
    const short = tips.ours[0] && (await graph.splitAtLastMerge(tips.ours[0], tips.theirs[0], ours))
    const { bases } = short || (await graph.split(tips.ours, tips.theirs, { ours: 0, theirs: 0 }))
    if (bases.length > 0) {
      const copied = bases.length === 1 ? await whereCopied(ours, theirs) : undefined
      const [base] = bases
      if (!copied || (copied.commit !== base.digest && copied.root !== base.root)) return
      this.sharedRoot = copied.root === base.root ? undefined : copied.root
      this.#isPartingKnown = !copied.mayShareMore
      return
    }
    const { ours: here, theirs: there } = await graph.split(tips.ours, tips.theirs)
    // Changes that came in stand-ins may be on both sides, and would count twice from the place of the copy.
    const taken = there.find((commit) => us.gave(commit))
    if (taken) {
      if (!here.some(isMadeForSender) && (await chainOf(ours)).some(({ root }) => root === taken.root))
        this.sharedRoot = taken.root
    } else if (!(here.some(isMadeForSender) && there.some(isMadeForSender))) {
      const copied = await whereCopied(ours, theirs)
      if (!copied?.mayShareMore) this.sharedRoot = copied?.root
    }
    this.#isPartingKnown = this.sharedRoot !== undefined
  }

  async #gaveAny(graph: CommitGraph, tips: Digest[]): Promise<boolean> {
    for await (const commit of graph.ancestors(tips)) if (this.gave(commit)) return true
    return false
  }
}

/** The latest shown root that was copied from one to the other, and whether writes that followed it may have been too. */
async function whereCopied(
  ours: LoggedSnapshot,
  theirs: LoggedSnapshot,
): Promise<(ShownRoot & { mayShareMore: boolean }) | undefined> {
  const [here, there] = [await chainOf(ours), await chainOf(theirs)]
  const theirPlaces = new Map(there.map(({ nonce }, place) => [nonce, place]))
  const place = here.findIndex(({ nonce, root }) => there[theirPlaces.get(nonce) ?? -1]?.root === root)
  if (place < 0) return undefined
  const hasInherited = ({ log }: LoggedSnapshot, next: ShownRoot | undefined): boolean =>
    next?.hasInheritedWrites ?? log.hasInheritedWrites
  const theirNext = there[theirPlaces.get(here[place].nonce)! - 1]
  return { ...here[place], mayShareMore: hasInherited(ours, here[place - 1]) || hasInherited(theirs, theirNext) }
}

async function chainOf(snapshot: LoggedSnapshot): Promise<ShownRoot[]> {
  const chain: ShownRoot[] = []
  for await (const shown of shownRoots(snapshot, snapshot.log.shown)) chain.push(shown)
  return chain
}

/** A read-only database keeps no record of what it gives away, and a counter is the worst off for that. */
export async function warnOfUncommittedCounters(contents: Contents, warn: (message: string) => void): Promise<void> {
  const name = await collectionWithCounters(contents)
  if (name === undefined) return
  warn(
    `"${name}" has counters, and comes from a read-only database with writes that are not committed; a later merge ` +
      'may count those twice, so commit there first',
  )
}

export async function collectionWithCounters(contents: Contents): Promise<string | undefined> {
  for (const name of await contents.names()) {
    if (Object.values((await contents.mustGet(name)).mergeRules ?? {}).includes('counter')) return name
  }
}
