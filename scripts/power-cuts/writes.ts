/** The writes of a workload. Each says what to ask of a database, and what that does to the model. */
import { type Collection as Parts, type Database, type Doc, open, type Transaction } from '../../src/node.js'
import { baseOf, type Collection, type Collections, type Contents, copyCollections } from './contents.js'
import type { Random } from './random.js'

export interface Write {
  name: string
  run(db: Database): Promise<unknown>
  model(contents: Contents): void
  /** Whether earlier roots may be gone once it has begun. */
  dropsRoots?: boolean
}

type Part = Doc & { id: number }

/** The collection of the format 1 fixture, so that one workload serves it and a new folder. */
const PARTS = 'parts'
const IDS = 16
const [TAG, BRANCH] = ['v1', 'trial']

export class Writes {
  readonly #random: Random
  /** Goes into every document, so that no write can be mistaken for another. */
  #serial = 0

  constructor(random: Random) {
    this.#random = random
  }

  /** A write that leaves the collection in being, as all the others need. */
  first(): Write {
    if (this.#random.chance(0.5)) return this.#ingest()
    // Outside a transaction, finding the collection there is a read, and a read promises nothing of what it sees.
    const run: Write['run'] = (db) => db.transaction((tx) => tx.collection(PARTS, { primaryKey: ['id'] }))
    return { name: 'collection', run, model: partsIn }
  }

  next(): Write {
    const weighted: [number, () => Write][] = [
      [10, () => this.put(this.#id())],
      [3, () => this.#update()],
      [3, () => this.#delete()],
      [2, () => this.#transaction()],
      [2, () => this.#putMany()],
      [1, () => this.#ingest()],
      [1, () => this.#changeIndex()],
      [1, () => this.#merge()],
      [1, () => this.#commit()],
      [1, () => this.#changeName()],
      [2, () => creating(BRANCH)],
      [2, () => this.#putOnBranch()],
      [2, () => mergingBranch(this.#random.chance(0.7))],
      [1, () => this.#gc()],
    ]
    return this.#random.pick(weighted.flatMap(([weight, make]) => Array<() => Write>(weight).fill(make)))()
  }

  /** Two puts that may run at once. */
  pair(): Write[] {
    const id = this.#id()
    return [this.put(id), this.put((id + 1) % IDS)]
  }

  put(id: number): Write {
    const part = this.#part(id)
    return { name: 'put', run: async (db) => (await parts(db)).put(part), model: storing([part]) }
  }

  #update(): Write {
    const id = this.#id()
    const serial = ++this.#serial
    return {
      name: 'update',
      run: async (db) => (await parts(db)).update(id, { serial }),
      model(contents) {
        const { documents } = partsIn(contents)
        if (documents.has(id)) documents.set(id, { ...documents.get(id), serial })
      },
    }
  }

  #delete(): Write {
    const id = this.#id()
    return {
      name: 'delete',
      run: async (db) => (await parts(db)).delete(id),
      model: (contents) => partsIn(contents).documents.delete(id),
    }
  }

  #transaction(): Write {
    const added = this.#parts(3)
    const removed = this.#id()
    return {
      name: 'transaction',
      run: (db) =>
        db.transaction(async (tx) => {
          const collection = await parts(tx)
          for (const part of added) await collection.put(part)
          await collection.delete(removed)
        }),
      model(contents) {
        storing(added)(contents)
        partsIn(contents).documents.delete(removed)
      },
    }
  }

  #putMany(): Write {
    const added = this.#parts(12)
    return { name: 'putMany', run: async (db) => (await parts(db)).putMany(added), model: storing(added) }
  }

  #ingest(): Write {
    const added = this.#parts(12)
    const text = Buffer.from(added.map((part) => JSON.stringify(part)).join('\n'))
    return { name: 'ingest', run: (db) => db.ingest(PARTS, text, { primaryKey: ['id'] }), model: storing(added) }
  }

  #changeIndex(): Write {
    const field = this.#random.pick(['size', 'serial'])
    const isDrop = this.#random.chance(0.3)
    return {
      name: isDrop ? 'dropIndex' : 'createIndex',
      run: async (db) => (await parts(db))[isDrop ? 'dropIndex' : 'createIndex']([field]),
      model: (contents) => partsIn(contents).indexes[isDrop ? 'delete' : 'add'](field),
    }
  }

  #merge(): Write {
    const added = this.#parts(4)
    return {
      name: 'merge',
      async run(db) {
        const other = await open()
        try {
          await (await other.collection(PARTS, { primaryKey: ['id'] })).putMany(added)
          await db.merge(other, { onConflict: 'theirs' })
        } finally {
          await other.close()
        }
      },
      model: storing(added),
    }
  }

  #commit(): Write {
    const message = `number ${++this.#serial}`
    return { name: 'commit', run: (db) => db.commit(message), model: ({ messages }) => messages.add(message) }
  }

  #changeName(): Write {
    const name = this.#random.pick([TAG, BRANCH])
    if (name === TAG && this.#random.chance(0.7)) return creating(TAG)
    return {
      name: `drop ${name}`,
      run: (db) => (name === TAG ? db.dropTag(name) : db.dropBranch(name)),
      model: ({ named }) => [name, baseOf(name)].forEach((each) => named?.delete(each)),
    }
  }

  #putOnBranch(): Write {
    const part = this.#part(this.#id())
    return {
      name: 'put on a branch',
      run: async (db) => ((await hasName(db, BRANCH)) ? (await parts(await db.branch(BRANCH))).put(part) : settle(db)),
      model: ({ named }) => named?.get(BRANCH)?.get(PARTS)?.documents.set(part.id, part),
    }
  }

  #gc(): Write {
    const keepCommits = this.#random.pick([undefined, 1])
    return { name: 'gc', run: (db) => db.gc({ keepCommits }), model: () => {}, dropsRoots: true }
  }

  #id(): number {
    return this.#random.below(IDS)
  }

  #parts(most: number): Part[] {
    return this.#random.times(1 + this.#random.below(most), () => this.#part(this.#id()))
  }

  /** Some fit in a sector, and some span pages. */
  #part(id: number): Part {
    const serial = ++this.#serial
    const length = this.#random.below(this.#random.pick([20, 20, 20, 700, 700, 6000]))
    return { id, name: `part ${id}`, size: this.#random.below(5), serial, text: ''.padEnd(length, `${serial} `) }
  }
}

/** The first name also takes the folder to the format that has names. */
function creating(name: string): Write {
  return {
    name: `create ${name}`,
    async run(db) {
      if (await hasName(db, name)) return settle(db)
      return name === TAG ? db.createTag(name) : db.createBranch(name)
    },
    model(contents) {
      contents.named ??= new Map()
      if (contents.named.has(name)) return
      for (const each of name === TAG ? [name] : [name, baseOf(name)])
        contents.named.set(each, copyCollections(contents.collections))
    },
  }
}

/** It takes two saves, since the side that gives commits first. */
function mergingBranch(isIntoMain: boolean): Write {
  return {
    name: isIntoMain ? 'merge a branch' : 'merge into a branch',
    async run(db) {
      if (!(await hasName(db, BRANCH))) return settle(db)
      const branch = await db.branch(BRANCH)
      const [into, from] = isIntoMain ? [db, branch] : [branch, db]
      return into.merge(from, { onConflict: ({ theirs }) => theirs ?? null })
    },
    model({ collections, named }) {
      const branch = named?.get(BRANCH)
      if (!named || !branch) return
      const [into, from] = isIntoMain ? [collections, branch] : [branch, collections]
      takeChanges(named.get(baseOf(BRANCH))!, from, into)
      named.set(baseOf(BRANCH), copyCollections(from))
    },
  }
}

/** Every write changes a part's serial, so edits on both sides conflict, and theirs wins whole. */
function takeChanges(...sides: [base: Collections, from: Collections, into: Collections]): void {
  const [base, from, into] = sides.map((collections) => collections.get(PARTS)!)
  for (const id of new Set([...base.documents.keys(), ...from.documents.keys()])) {
    const [before, after] = [base.documents.get(id), from.documents.get(id)]
    if (!after) into.documents.delete(id)
    else if (!before || before.serial !== after.serial) into.documents.set(id, after)
  }
  for (const fields of base.indexes) if (!from.indexes.has(fields)) into.indexes.delete(fields)
  for (const fields of from.indexes) if (!base.indexes.has(fields)) into.indexes.add(fields)
}

async function hasName(db: Database, wanted: string): Promise<boolean> {
  return (await (wanted === TAG ? db.listTags() : db.listBranches())).some(({ name }) => name === wanted)
}

/** A write that changes nothing, and so makes durable what a read has seen. */
function settle(db: Database): Promise<unknown> {
  return db.transaction(parts)
}

function parts(scope: Database | Transaction): Promise<Parts> {
  return scope.collection(PARTS, { create: false })
}

function partsIn({ collections }: Contents): Collection {
  if (!collections.has(PARTS)) collections.set(PARTS, { documents: new Map(), indexes: new Set() })
  return collections.get(PARTS)!
}

function storing(added: Part[]): Write['model'] {
  return (contents) => {
    for (const part of added) partsIn(contents).documents.set(part.id, part)
  }
}
