/** Merges the contents of two databases. Only documents and definitions are read; indexes and summaries are derived anew. */
import { compareRanges, equalBytes } from '../../base/bytes.js'
import { DocumentError } from '../../base/errors.js'
import { documentTooLarge, MAX_DOCUMENT_BYTES, type Meter } from '../../base/limits.js'
import { countLinksIfCanonical } from '../../codec/cbor/canonical.js'
import { encodeDocument } from '../../codec/cbor/encode.js'
import type { Digest } from '../../codec/digest.js'
import { defineIndex } from '../../engine/define/bare-index.js'
import { buildIndex, defineCollection, dropCollection, dropIndex } from '../../engine/define/define.js'
import { buildSummary, defineSummary, dropSummary } from '../../engine/define/summary.js'
import { Admission, checkSchema, namingDocument } from '../../engine/draft/admission.js'
import type { Draft } from '../../engine/draft/draft.js'
import { editDocuments, type SortedDocuments } from '../../engine/draft/edit-documents.js'
import type { DocumentEdit, Tally } from '../../engine/overlay/write-collection.js'
import type { CollectionSpec } from '../../index/contents.js'
import { checkDocument, decodeId } from '../../index/documents.js'
import { summariesOf } from '../../query/summary/on-demand.js'
import { mustGet } from '../../store/block-source.js'
import type { Node } from '../../tree/node.js'
import { fetchLinks } from '../../tree/read-ahead.js'
import type { KeyRange } from '../../tree/tree.js'
import { collectionsIn } from '../history/diff.js'
import { type Ancestry, type Comparison, documentSubject, type Sides, type Winner } from './ancestry/ancestry.js'
import { OneBase } from './ancestry/one-base.js'
import { type Definition, DefinitionMerge, twinOf } from './merge-definitions.js'
import { MergeReport } from './report.js'
import { StreamedEdits } from './streamed-edits.js'
import { type Conflict, conflictOver, type ConflictPolicy, MergeConflictError, resolveWith } from './values/conflict.js'
import { idleRuleWarnings } from './values/idle-rules.js'
import { changedPaths } from './values/items.js'
import { RuleTree } from './values/rules.js'

const MAX_LISTED_CONFLICTS = 1000
/** A batch of edits ends at either bound. It is small so that it dies young. */
const BATCH_EDITS = 256
const BATCH_BYTES = 256 * 1024

export interface TreeMergeOptions {
  policy: ConflictPolicy
  meter: Meter
  /** Whether theirs is a server that we share no commit with. Its definitions then stand. */
  isFirstSync?: boolean
  /** Whether their documents are known to match their digests. */
  isHashed?: boolean
  /** Hears of each rule that cannot apply, once and at once, since the conflict that follows may fail the merge. */
  onWarning?: (message: string) => void
  /** Sees each document that is taken from the other side or newly combined. */
  onDocument?: (document: Uint8Array, mayHaveLinks: boolean) => Promise<void> | undefined
}

/** Ends the writing of a collection's documents, once the merge is bound to fail for its conflicts. */
class Unresolved extends Error {}

export class TreeMerge {
  readonly tally: Tally = { added: 0, changed: 0, removed: 0 }
  readonly report = new MergeReport()
  /** The keys of the documents that have been compared. */
  readonly comparedRanges: KeyRange[] = []
  readonly #draft: Draft
  readonly #sides: Sides
  readonly #ancestry: Ancestry
  readonly #options: TreeMergeOptions
  /** Undefined if conflicts fail the merge, or go to a function. */
  readonly #winner: Winner | undefined
  readonly #unresolved: Conflict[] = []
  readonly #warned = new Set<string>()

  /** Our side is the draft as it is now, which also takes the result. */
  constructor(draft: Draft, sides: Sides, ancestry: Ancestry, options: TreeMergeOptions) {
    this.#draft = draft
    this.#sides = sides
    this.#ancestry = ancestry
    this.#options = options
    const { policy } = options
    this.#winner = typeof policy === 'function' || policy === 'fail' ? undefined : policy
  }

  async run(): Promise<void> {
    for (const name of await collectionsIn(this.#sides.ours, this.#sides.theirs)) await this.#mergeCollection(name)
    if (this.#unresolved.length > 0) throw new MergeConflictError(this.#unresolved, this.report.conflicts)
  }

  async #mergeCollection(name: string): Promise<void> {
    const [draft, sides, ancestry] = [this.#draft, this.#sides, this.#ancestry]
    const definitions = await DefinitionMerge.of(name, {
      sides,
      ancestry,
      winner: this.#winner,
      isFirstSync: this.#options.isFirstSync,
    })
    const keyedBy = await definitions.sideWithTheKey()
    const definition = await definitions.merge(keyedBy)
    const { documents } = definition.spec.keys
    if (keyedBy === 'theirs') {
      this.tally.removed += await sides.ours.tree.count(documents)
      await dropCollection(draft, name)
    }
    // Under another key, the other side has no documents that count.
    const replaced = keyedBy && { ours: draft.contents, theirs: keyedBy === 'ours' ? draft.contents : sides.theirs }
    await this.#mergeDocuments(replaced ? new OneBase(replaced, replaced.ours) : ancestry, definition)
    // Dropping a collection deletes the documents that it had; what the other side has added since keeps it alive.
    if ((await draft.contents.tree.count(documents)) === 0 && (await definitions.wasDropped()))
      await dropCollection(draft, name)
    else definitions.reportTo(this.report)
  }

  async #mergeDocuments(ancestry: Ancestry, definition: Definition): Promise<void> {
    const { spec, indexes, summaries } = definition
    this.#draft.task.begin('comparing', 'documents')
    const rules = RuleTree.of(spec.mergeRules)
    const comparison = await ancestry.compare(spec, rules)
    try {
      const edits = this.#editsFrom(comparison, rules, await Admission.for(spec, indexes, summaries))
      await this.#apply(definition, await StreamedEdits.open(edits, comparison.expected))
    } catch (error) {
      // The other collections are still compared, so that the error lists their conflicts too.
      if (!(error instanceof Unresolved)) throw error
    }
  }

  /** What our side must change, in id order. */
  async *#editsFrom(
    comparison: Comparison,
    rules: RuleTree | undefined,
    admission: Admission,
  ): AsyncGenerator<DocumentEdit[], void> {
    const { spec } = admission
    const { task } = this.#draft
    const { source } = this.#sides.theirs.tree.nodes
    let prefetched: Node | undefined
    let batch: DocumentEdit[] = []
    let batchBytes = 0
    let hasYielded = false
    let compared = 0
    for (let more = comparison.next(); more instanceof Promise ? await more : more; more = comparison.next()) {
      // From the first batch on, progress counts the documents written.
      if (hasYielded ? ++compared % BATCH_EDITS === 0 && task.tick() : task.step()) await task.pause()
      const { current, verdict } = comparison
      if (verdict === 'ours') continue
      const { id, after: theirs } = current
      if (source.roundTrips && theirs && current.leaf !== prefetched)
        await fetchLinks(source, (prefetched = current.leaf!))
      let document: Uint8Array | undefined
      if (verdict === 'both') document = await this.#combine(spec, id, rules)
      else if (theirs) {
        const stored = mustGet(source, theirs)
        document = stored instanceof Promise ? await stored : stored
      }
      const digest = verdict === 'theirs' ? theirs : undefined
      // Admission checks the key, so a document on its way there needs the slower check only to say what is wrong.
      const isAdmitted = this.#unresolved.length === 0
      const links = digest && isAdmitted ? countLinksIfCanonical(document!) : -1
      if (digest && links < 0) checkDocument(spec, id, digest, document!)
      if (!isAdmitted) continue
      const edit = { id, document, digest: this.#options.isHashed ? digest : undefined }
      this.#admit(admission, edit, digest)
      const showing = document && this.#options.onDocument?.(document, links !== 0)
      if (showing) await showing
      batch.push(edit)
      batchBytes += document?.length ?? 0
      if (batch.length < BATCH_EDITS && batchBytes < BATCH_BYTES) continue
      yield batch
      hasYielded = true
      batch = []
      batchBytes = 0
    }
    if (this.#unresolved.length > 0) throw new Unresolved()
    if (batch.length > 0) yield batch
    if (comparison.hasMaskedMore) this.report.noteUnlistedMasks()
    this.comparedRanges.push(spec.keys.documents)
  }

  /** `theirLink` is given where the document is theirs as it stands. */
  #admit(admission: Admission, { id, document, digest }: DocumentEdit, theirLink?: Digest): void {
    if (!document) return
    this.#options.meter.charge(document.length)
    try {
      admission.admit(document, digest)
      if (compareRanges(admission.id.bytes, 0, admission.id.length, id, 0, id.length) !== 0)
        throw new DocumentError('INVALID_DOCUMENT', 'a merge cannot change its key')
    } catch (error) {
      if (theirLink) checkDocument(admission.spec, id, theirLink, document)
      throw namingDocument(admission.spec, id, error)
    }
  }

  /** The document to keep where both sides changed one. */
  async #combine(spec: CollectionSpec, id: Uint8Array, rules: RuleTree | undefined): Promise<Uint8Array | undefined> {
    const document = documentSubject(spec, id, rules)
    const combined = await this.#ancestry.combine(document, this.#winner ?? 'ours')
    const { value, conflicts, versions } = combined
    const { policy, onWarning } = this.#options
    for (const warning of onWarning ? idleRuleWarnings(spec, [versions.ours, versions.theirs]) : []) {
      if (!this.#warned.has(warning)) onWarning?.(warning)
      this.#warned.add(warning)
    }
    this.report.noteDocument(spec, id, document.document.fingerprint, combined, policy !== 'converge')
    if (conflicts.length > 0) {
      const subject = {
        collection: spec.name,
        id: decodeId(spec, id),
        fields: conflicts.filter((path) => path !== null),
      }
      if (typeof policy === 'function') {
        const merged =
          value ?? (await this.#ancestry.combine(document, 'theirs')).value ?? versions.theirs ?? versions.ours
        const kept = await this.#draft.guard.run(() =>
          resolveWith(policy, conflictOver(subject, { ...versions, merged })),
        )
        const chosen =
          kept === 'ours' || kept === 'theirs'
            ? (await this.#ancestry.combine(document, kept)).value
            : kept && encodeDocument(kept)
        this.report.noteChoice(document.document.fingerprint, changedPaths(value, chosen))
        return chosen
      }
      if (policy === 'fail' && this.#unresolved.length < MAX_LISTED_CONFLICTS)
        this.#unresolved.push(conflictOver(subject, versions))
    }
    if (value && value.length > MAX_DOCUMENT_BYTES) throw documentTooLarge()
    return value
  }

  async #apply({ spec, indexes, summaries }: Definition, documents: SortedDocuments): Promise<void> {
    const draft = this.#draft
    const old = await draft.contents.collection(spec.name)
    const isRedefined = !equalBytes(old?.encode(), spec.encode())
    if (isRedefined) await defineCollection(draft, spec)
    const oldIndexes = await draft.contents.indexes(spec)
    for (const index of oldIndexes) {
      if (twinOf(index, indexes)?.unique !== index.unique) await dropIndex(draft, spec.name, index.names)
    }
    // A new index over documents of ours is built last, when its uniqueness can be judged on the merged ones.
    const added = indexes.filter((index) => twinOf(index, oldIndexes)?.unique !== index.unique)
    for (const index of old ? [] : added.splice(0)) await defineIndex(draft, spec, index)
    const oldSummaries = await summariesOf(draft.contents, spec)
    for (const summary of oldSummaries)
      if (!twinOf(summary, summaries)) await dropSummary(draft, spec.name, summary.names)
    const newSummaries = summaries.filter((summary) => !twinOf(summary, oldSummaries))
    for (const summary of old ? [] : newSummaries.splice(0)) await defineSummary(draft, spec, summary)
    const applied = await editDocuments(draft, spec, documents)
    for (const index of added) await buildIndex(draft, spec, index)
    for (const summary of newSummaries) await buildSummary(draft, spec, summary)
    if (old && isRedefined) await checkSchema(draft.contents, spec, draft.task)
    for (const kind of ['added', 'changed', 'removed'] as const) this.tally[kind] += applied[kind]
  }
}
