/** Divides changes into the smallest writes that unique indexes allow. */
import { unlessRefused } from '../../base/errors.js'
import { toBinaryString } from '../../base/text.js'
import type { Index } from '../../index/index.js'
import { rivalsOf } from '../draft/unique.js'
import { entryKeys } from '../overlay/overlay.js'
import { type DocumentChange, documentName } from './changes.js'

/**
 * Each change goes alone, except that one which takes a unique value goes with the one that gave it up. `changes` is
 * read up to three times, so that only those which go together are held in memory.
 */
export async function* joinHandovers(
  changes: () => AsyncIterable<DocumentChange>,
  indexes: Index[],
): AsyncGenerator<DocumentChange[]> {
  const unique = indexes.filter((index) => index.unique)
  const givers = new Map<string, string>()
  for await (const change of unique.length > 0 ? changes() : []) {
    const kept = valuesOf(unique, change.id, change.after)
    for (const value of valuesOf(unique, change.id, change.before))
      if (!kept.has(value)) givers.set(value, documentName(change))
  }
  const partners = new Map<string, string[]>()
  const partnersOf = (name: string): string[] => partners.get(name) ?? partners.set(name, []).get(name)!
  for await (const change of givers.size > 0 ? changes() : []) {
    for (const value of valuesOf(unique, change.id, change.after)) {
      const [giver, taker] = [givers.get(value), documentName(change)]
      if (giver === undefined) continue
      partnersOf(giver).push(taker)
      partnersOf(taker).push(giver)
    }
  }
  const held = new Map<string, DocumentChange>()
  for await (const change of changes()) {
    if (partners.has(documentName(change))) held.set(documentName(change), change)
    else yield [change]
  }
  for (const first of held.keys()) {
    const names = new Set([first])
    for (const name of names) for (const partner of partnersOf(name)) names.add(partner)
    yield [...names].map((name) => held.get(name)!)
    for (const name of names) held.delete(name)
  }
}

/** A document need not fit an index that was made or dropped since. */
function valuesOf(indexes: Index[], id: Uint8Array, document: Uint8Array | undefined): Set<string> {
  const values = new Set<string>()
  for (const index of indexes) {
    for (const key of (document && unlessRefused(() => entryKeys(index, id, document))) ?? []) {
      const rivals = rivalsOf(index, key)
      if (rivals) values.add(toBinaryString(rivals.start))
    }
  }
  return values
}
