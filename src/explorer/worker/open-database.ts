import type { Collection, CollectionInfo, Database } from '../../main.js'
import type { Fields, Overview } from '../messages.js'
import { cellOf } from './cells.js'
import type { Asked, Supply } from './supply.js'

/** Each sampled document costs several requests, so the first sample is small, unless it can be the whole. */
const SAMPLES = { first: 8, whole: 64, large: 1000 }
const MAX_FIELDS = 200

/** A hosted database, held at one root. The library checks each block that is read against that root. */
export class OpenDatabase {
  readonly db: Database
  readonly overview: Overview
  readonly #supply: Supply
  readonly #fields = new Map<string, Fields>()
  readonly #counts = new Map<string, number>()

  private constructor(db: Database, overview: Overview, supply: Supply) {
    this.#supply = supply
    this.db = db
    this.overview = overview
  }

  static async of(db: Database, supply: Supply): Promise<OpenDatabase> {
    const { collections } = await db.info()
    return new OpenDatabase(db, { root: db.root.toString(), collections: collections.map(outline) }, supply)
  }

  /** Runs `read`, which answers the question, in as few requests as the host allows. It may run twice. */
  reading<T>(question: Asked, read: () => Promise<T>): Promise<T> {
    return this.#supply.reading({ ...question, root: this.db.root }, read)
  }

  /** The number that `count` has given for this subject, now or earlier. */
  async counted<Count extends number | undefined>(
    subject: (string | undefined)[],
    count: () => Count | Promise<Count>,
  ): Promise<number | Count> {
    const key = JSON.stringify(subject)
    const found = this.#counts.get(key) ?? (await count())
    if (found !== undefined) this.#counts.set(key, found)
    return found
  }

  async fieldsOf(collection: Collection, isSampleLarge: boolean): Promise<Fields> {
    const documents = await collection.count()
    const sample = Math.min(documents, isSampleLarge || documents <= SAMPLES.whole ? SAMPLES.large : SAMPLES.first)
    let fields = this.#fields.get(collection.name)
    if (!fields || fields.examined < sample) fields = await sampleFields(collection, Math.max(1, sample))
    this.#fields.set(collection.name, fields)
    return fields
  }
}

function outline({ name, documents, primaryKey, indexes }: CollectionInfo): Overview['collections'][number] {
  const described = indexes.map((index) => {
    const traits = (['unique', 'fold', 'text'] as const).filter((trait) => index[trait])
    return index.fields.join(', ') + (traits.length > 0 ? ` (${traits.join(', ')})` : '')
  })
  return { name, label: cellOf(name), documents, primaryKey, indexes: described }
}

async function sampleFields(collection: Collection, sample: number): Promise<Fields> {
  const { documents, examined, fields, truncated } = await collection.describe({ sample })
  return {
    documents,
    examined,
    fields: fields.slice(0, MAX_FIELDS).map(({ field, kinds }) => ({ path: field, kinds: Object.keys(kinds) })),
    canSampleMore: examined < Math.min(documents, SAMPLES.large),
    isCut: fields.length > MAX_FIELDS || truncated.length > 0,
  }
}
