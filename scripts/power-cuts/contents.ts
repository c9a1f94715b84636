/** What a database holds, in plain Maps: the model that a recovered folder is judged against. */
import { type Database, type Doc, stringifyJson } from '../../src/node.js'

export interface Collection {
  /** By id, or for a collection with no primary key, by position. */
  documents: Map<number, Doc>
  /** The fields of each, joined by commas. */
  indexes: Set<string>
}

export type Collections = Map<string, Collection>

export interface Contents {
  collections: Collections
  /** The messages of the commits that have one. */
  messages: Set<string>
  /** What each tag and branch holds, and under `baseOf` a branch, what a merge with it starts from. */
  named?: Map<string, Collections>
}

export function baseOf(branch: string): string {
  return `the base of ${branch}`
}

export async function readContents(db: Database): Promise<Contents> {
  const named = new Map<string, Collections>()
  for (const { name } of [...(await db.listTags()), ...(await db.listBranches())])
    if (name !== 'main') named.set(name, await readCollections(await db.at(name)))
  const log = await db.log()
  for (const { name } of await db.listBranches()) {
    const theirs = await (await db.branch(name)).log()
    const base = theirs.find(({ cid }) => log.some((own) => own.cid.equals(cid)))!
    named.set(baseOf(name), await readCollections(await db.at(base.cid)))
  }
  const messages = new Set(log.flatMap(({ message }) => message ?? []))
  return { collections: await readCollections(db), messages, named }
}

export async function readCollections(db: Database): Promise<Collections> {
  const collections = new Map<string, Collection>()
  for (const name of await db.listCollections()) {
    const collection = await db.collection(name, { create: false })
    const documents = await collection.find().toArray()
    collections.set(name, {
      documents: new Map(documents.map((document, position) => [(document.id as number) ?? position, document])),
      indexes: new Set((await collection.listIndexes()).map(({ fields }) => fields.join())),
    })
  }
  return collections
}

/** Documents are shared, so a change must replace one and never edit it. */
export function copyContents({ collections, messages, named = new Map() }: Contents): Contents {
  const copies = new Map([...named].map(([name, held]) => [name, copyCollections(held)]))
  return { collections: copyCollections(collections), messages: new Set(messages), named: copies }
}

export function copyCollections(collections: Collections): Collections {
  const copies = new Map<string, Collection>()
  for (const [name, { documents, indexes }] of collections)
    copies.set(name, { documents: new Map(documents), indexes: new Set(indexes) })
  return copies
}

/** What `expected` has and `found` lacks, and the reverse, one fact a line. It is empty if they are equal. */
export function differences(found: Contents, expected: Contents): string[] {
  const [has, needs] = [factsOf(found), factsOf(expected)]
  return [
    ...[...needs].filter((fact) => !has.has(fact)).map((fact) => `lacks ${fact}`),
    ...[...has].filter((fact) => !needs.has(fact)).map((fact) => `has ${fact}`),
  ]
}

/** Returns the one of `allowed` that `found` equals, or throws with how it differs from the nearest. */
export function mustMatch(subject: string, found: Contents, allowed: readonly Contents[]): Contents {
  const all = allowed.map((contents) => differences(found, contents))
  const nearest = all.reduce((best, lines) => (lines.length < best.length ? lines : best))
  if (nearest.length === 0) return allowed[all.indexOf(nearest)]
  const shown = nearest.slice(0, 4).map((line) => `\n  ${line.slice(0, 120)}`)
  throw new Error(
    `${subject} is in none of the ${allowed.length} allowed states. Beside the nearest, it${shown.join('')}`,
  )
}

const knownFacts = new WeakMap<Contents, Set<string>>()

function factsOf(contents: Contents): Set<string> {
  const known = knownFacts.get(contents)
  if (known) return known
  const facts = new Set([...contents.messages].map((message) => `the commit "${message}"`))
  for (const [name, { documents, indexes }] of contents.collections) {
    facts.add(`the collection ${name}`)
    for (const fields of indexes) facts.add(`the index ${fields} of ${name}`)
    for (const [id, document] of documents) {
      const fields = Object.entries(document).sort(([a], [b]) => (a < b ? -1 : 1))
      facts.add(`${name}/${id} ${stringifyJson(Object.fromEntries(fields))}`)
    }
  }
  for (const [name, collections] of contents.named ?? []) {
    facts.add(`the name ${name}`)
    for (const fact of factsOf({ collections, messages: new Set() })) facts.add(`in ${name}, ${fact}`)
  }
  knownFacts.set(contents, facts)
  return facts
}
