/** Gives a device its server's collections, schemas, indexes and summaries, and leaves it those of its own. */
import { equalBytes } from '../../base/bytes.js'
import { decode } from '../../codec/cbor/decode.js'
import { buildIndex, defineCollection, dropCollection, dropIndex } from '../../engine/define/define.js'
import { buildSummary, dropSummary } from '../../engine/define/summary.js'
import { Admission } from '../../engine/draft/admission.js'
import type { Draft } from '../../engine/draft/draft.js'
import { checkUniquePending } from '../../engine/draft/unique.js'
import { isRefusal } from '../../engine/write/load.js'
import { type CollectionSpec, readCollection, readIndex } from '../../index/contents.js'
import { describeFields, namesSummary, sameFields } from '../../index/fields.js'
import { summariesOf } from '../../query/summary/on-demand.js'
import { readSummary } from '../../query/summary/summary.js'
import type { Version } from './news.js'
import type { ExchangeAnswer } from './protocol.js'
import type { Device } from './records.js'

type Given = NonNullable<ExchangeAnswer['definitions']>

export async function hasAnotherKey({ contents }: Draft, name: string, [metadata]: Uint8Array[]): Promise<boolean> {
  const held = await contents.collection(name)
  return held !== undefined && !sameFields(held.primaryKey.names, readCollection(name, metadata).primaryKey.names)
}

/** `before` is what the server defined until now. */
export async function takeDefinitions(
  draft: Draft,
  given: Given,
  before: Device['defined'],
): Promise<Pick<Device, 'defined' | 'needsDefinitions'>> {
  const defined: Device['defined'] = []
  let needsDefinitions: true | undefined
  for (const [name, stored] of given) {
    const spec = readCollection(name, stored[0])
    if (await hasAnotherKey(draft, name, stored)) await dropCollection(draft, name)
    // The documents here are not held to the schema: the server judges those that it has not seen.
    if (!equalBytes((await draft.contents.collection(name))?.encode(), spec.encode()))
      await defineCollection(draft, spec)
    const all: string[][] = []
    for (let at = 1; at < stored.length; at += 2) {
      const names = decode(stored[at]) as string[]
      all.push(names)
      try {
        await draft.attempt(() => define(draft, spec, names, stored[at + 1]))
      } catch (error) {
        // A document that does not fit it is about to be replaced or rejected.
        if (!isRefusal(error)) throw error
        needsDefinitions = true
      }
    }
    for (const names of before.find(([collection]) => collection === name)?.[1] ?? [])
      if (!all.some((kept) => sameFields(kept, names))) await drop(draft, name, names)
    defined.push([name, all])
  }
  return { defined, needsDefinitions }
}

/** An index or summary of the device's own must not keep the server's documents out. */
export async function dropWhatCannotHold(
  draft: Draft,
  spec: CollectionSpec,
  versions: Version[],
  device: Device,
  warn: (message: string) => void,
): Promise<void> {
  const [indexes, summaries] = [await draft.contents.indexes(spec), await summariesOf(draft.contents, spec)]
  const admissions = [
    ...indexes.map((index) => ({ names: index.names, admission: new Admission(spec, [index], [], undefined) })),
    ...summaries.map((summary) => ({ names: summary.names, admission: new Admission(spec, [], [summary], undefined) })),
  ]
  for (const { names, admission } of admissions) {
    try {
      for (const { document } of versions) if (document) admission.admit(document)
    } catch (error) {
      if (!isRefusal(error)) throw error
      await drop(draft, spec.name, [...names])
      // One of the server's can fail only on a pending write, and is built again once that has gone.
      if (isServers(device, spec, names)) device.needsDefinitions = true
      else
        warn(
          `dropped ${describeFields(names)} of "${spec.name}", which cannot hold a document of the server's: ${error.message}`,
        )
    }
  }
}

/** Nor can one of its own be unique unless the server's documents, which have just been written, are. */
export async function relaxWhatIsNotUnique(
  draft: Draft,
  spec: CollectionSpec,
  versions: Version[],
  device: Device,
  warn: (message: string) => void,
): Promise<void> {
  for (const index of await draft.contents.indexes(spec)) {
    if (!index.unique || isServers(device, spec, index.names)) continue
    const writes = versions.map((version) => ({ ...version, before: null }))
    try {
      await checkUniquePending(draft.overlay, index, writes)
    } catch (error) {
      if (!isRefusal(error)) throw error
      await buildIndex(draft, spec, spec.index([...index.names], false))
      warn(`an index of this device's own is no longer unique, since with the server's documents ${error.message}`)
    }
  }
}

/** Drops the collections that the server no longer gives. One that pending writes keep is looked at again. */
export async function dropWhatHasLeft(draft: Draft, names: string[], device: Device): Promise<void> {
  for (const name of names) {
    const view = await draft.overlay.view(name)
    if ((await view.count(view.spec.primaryKey, view.spec.keys.documents)) === 0) await dropCollection(draft, name)
    else Object.assign(device, { defined: [...device.defined, [name, []]], needsDefinitions: true })
  }
}

function isServers({ defined }: Device, { name }: CollectionSpec, names: readonly string[]): boolean {
  return defined.some(([collection, all]) => collection === name && all.some((other) => sameFields(other, names)))
}

async function define(draft: Draft, spec: CollectionSpec, names: string[], value: Uint8Array): Promise<void> {
  if (equalBytes(await draft.contents.tree.get(spec.keys.definition(names)), value)) return
  if (namesSummary(names)) await buildSummary(draft, spec, readSummary(spec, names, value))
  else await buildIndex(draft, spec, readIndex(spec, names, value))
}

function drop(draft: Draft, collection: string, names: string[]): Promise<boolean> {
  return (namesSummary(names) ? dropSummary : dropIndex)(draft, collection, names)
}
