/** What one write did to a draft, found by comparing the draft before and after. */
import type { Awaitable } from '../../base/awaitable.js'
import { equalBytes } from '../../base/bytes.js'
import { toBinaryString } from '../../base/text.js'
import type { Digest } from '../../codec/digest.js'
import { framed } from '../../codec/frames.js'
import type { CollectionSpec, Contents } from '../../index/contents.js'
import { DocumentDiff } from '../../index/document-diff.js'
import { sameFields } from '../../index/fields.js'
import { mustGet } from '../../store/block-source.js'
import { entriesIn } from '../../tree/scan.js'
import type { Overlay } from '../overlay/overlay.js'

export interface DocumentChange {
  collection: string
  id: Uint8Array
  before: Uint8Array | undefined
  after: Uint8Array | undefined
}

/** Tells documents apart across collections. */
export function documentName({ collection, id }: Pick<DocumentChange, 'collection' | 'id'>): string {
  return `${collection}\0${toBinaryString(id)}`
}

/** Each document that differs, once. No collection, of these or else of all, may have been dropped or given another key. */
export async function* documentChanges(
  from: Overlay,
  to: Overlay,
  collections?: string[],
): AsyncGenerator<DocumentChange> {
  if (from.log === to.log && !collections) {
    const changes = new Map<string, DocumentChange>()
    for (const write of to.log.writes.slice(from.length, to.length)) {
      const { collection, id, before, document: after } = write
      const name = documentName(write)
      changes.set(name, { collection, id, before: before ?? undefined, ...changes.get(name), after })
    }
    for (const change of changes.values()) if (!equalBytes(change.before, change.after)) yield change
    return
  }
  const logged = new Map([...from.writes(), ...to.writes()].map((write) => [documentName(write), write]))
  const load = (digest: Digest | undefined): Awaitable<Uint8Array | undefined> =>
    digest ? mustGet(to.contents.tree.nodes.source, digest) : undefined
  for (const collection of collections ?? (await to.contents.names())) {
    const spec = await to.contents.mustGet(collection)
    for (const diff = await DocumentDiff.open(from.contents.tree, to.contents.tree, spec); await diff.next();) {
      const id = diff.id.slice()
      if (logged.has(documentName({ collection, id }))) continue
      yield { collection, id, before: await load(diff.before), after: await load(diff.after) }
    }
    for (const { collection: name, id } of logged.values()) {
      if (name !== collection) continue
      const [before, after] = [await from.document(spec, id), await to.document(spec, id)]
      if (!equalBytes(before, after)) yield { collection, id, before, after }
    }
  }
}

/** All that defines a collection, as stored: its metadata, and the name and value of each index and summary. */
export async function storedDefinition(contents: Contents, spec: CollectionSpec): Promise<Uint8Array[]> {
  const { definitions } = spec.keys
  const entries = await entriesIn(contents.tree, definitions)
  return [spec.encode(), ...entries.flatMap(({ key, value }) => [key.subarray(definitions.start.length), value])]
}

/** The collections that are new or defined differently, or undefined if one has gone or has another key. */
export async function redefined(from: Contents, to: Contents): Promise<string[] | undefined> {
  if (from === to) return []
  const names: string[] = []
  for (const name of new Set([...(await from.names()), ...(await to.names())])) {
    const [old, spec] = [await from.collection(name), await to.collection(name)]
    if (!spec || (old && !sameFields(old.primaryKey.names, spec.primaryKey.names))) return undefined
    const before = old && framed(await storedDefinition(from, old))
    if (!equalBytes(before, framed(await storedDefinition(to, spec)))) names.push(name)
  }
  return names
}
