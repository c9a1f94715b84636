import type { Collection, Doc, StrictCollection } from '../../../src/node.js'

interface Issue {
  id: number
  owner: string
  fans: string[]
}
interface Person {
  id: string
  name: string
  boss?: string
}

declare const plain: Collection<Issue>
declare const strict: StrictCollection<Issue>
declare const people: Collection<Person>

const [issue] = await plain
  .find(
    { id: 1 },
    {
      lookup: {
        owner: {
          from: people,
          localField: 'owner',
          lookup: { staff: { from: people, localField: 'id', foreignField: 'boss' } },
        },
        fans: { from: people, localField: 'fans[]', fields: ['name'], sort: { name: 1 } },
        notes: { from: 'notes', localField: ['id'], foreignField: ['issue'], filter: { any: 1 } },
      },
    },
  )
  .toArray()
issue satisfies { id: number; owner: (Person & { staff: Person[] }) | null; fans: Partial<Person>[]; notes: Doc[] }
// @ts-expect-error It may be null.
issue.owner.name satisfies string
// @ts-expect-error A projection gives partial documents.
issue.fans satisfies Person[]
// @ts-expect-error There is no such field.
plain.find({}, { lookup: { by: { from: people, localField: 'onwer' } } })

const found = await strict.find({ id: 1 }, { limit: 1, lookup: { by: { from: people, localField: 'owner' } } }).first()
found!.by satisfies Person | null
const partial = await strict.find({}, { fields: ['id'], lookup: { by: { from: people, localField: 'owner' } } }).first()
partial satisfies { id?: number; by: Person | null } | undefined
const misspelt = plain.find({}, { lookup: { by: { from: people, localField: 'owner', filter: { nmae: 'x' } } } })
// @ts-expect-error The related documents have no such field, so the result is not typed as having the lookup.
void (await misspelt.first())!.by

await strict.update(1, { $setOnInsert: { owner: 'ann' } }, { upsert: true })
// @ts-expect-error It is text.
await strict.update(1, { $setOnInsert: { owner: 1 } }, { upsert: true })
