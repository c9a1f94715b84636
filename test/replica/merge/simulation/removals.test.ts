/**
 * Every field, element and document here is added once, and removed by copies that have seen it. So nothing can
 * conflict, and each merge has one right answer. Removals keep returning documents to states that they had before.
 */
import { expect, test } from 'vitest'
import { open } from '../../../../src/node.js'
import { seeded } from '../../../helpers/seeded.js'
import { withSeededCommits } from './simulate.js'

const SEEDS = Number(process.env.MERGE_SEEDS ?? 60)
const STEPS = 70

const KINDS = {
  field: { add: (n) => ({ [`f${n}`]: n }), remove: (n) => ({ [`f${n}`]: undefined }) },
  nested: { add: (n) => ({ $set: { [`box.f${n}`]: n } }), remove: (n) => ({ $unset: { [`box.f${n}`]: 1 } }) },
  element: { add: (n) => ({ $addToSet: { set: n } }), remove: (n) => ({ $pull: { set: n } }) },
}

async function run(seed: number): Promise<void> {
  const { below, pick, chance } = seeded(seed)
  const hasSet = chance(0.4)
  const kinds = ['field', 'field', 'nested', 'document', ...(hasSet ? ['element', 'element'] : [])]
  const onConflict = pick(['fail', 'converge'])
  // Copies that start apart meet in unions, where only separate documents are sure not to conflict.
  const startApart = chance(0.4)
  const copies = []
  for (let count = 3 + below(3); count > 0; count--) {
    const db = await open()
    if (copies[0] && !startApart) await db.merge(copies[0].db)
    const things = await db.collection('things', { primaryKey: ['id'], ...(hasSet && { merge: { set: 'set' } }) })
    if (!copies[0] || startApart) await things.put({ id: 0, box: {}, set: [] })
    copies.push({ db, things, added: new Set<number>(), removed: new Set<number>() })
  }
  const kindOf = new Map<number, string>()
  const presentIn = ({ added, removed }) => [...added].filter((n) => !removed.has(n)).sort((a, b) => a - b)
  const log = []
  for (let n = 1; n < STEPS; n++) {
    const [copy, other, action] = [pick(copies), pick(copies), below(10)]
    const at = copies.indexOf(copy)
    if (action < 2) {
      const kind = kindOf.set(n, startApart ? 'document' : pick(kinds)).get(n)
      await (kind === 'document' ? copy.things.put({ id: n }) : copy.things.update(0, KINDS[kind].add(n)))
      copy.added.add(n)
      log.push(`${at} adds ${kind} ${n}`)
    } else if (action < 5 && presentIn(copy).length > 0) {
      const gone = pick(presentIn(copy))
      const kind = kindOf.get(gone)
      await (kind === 'document' ? copy.things.delete(gone) : copy.things.update(0, KINDS[kind].remove(gone)))
      copy.removed.add(gone)
      log.push(`${at} removes ${gone}`)
    } else if (copy !== other) {
      log.push(`${at} merges ${copies.indexOf(other)}`)
      await copy.db.merge(other.db, { onConflict }).catch((error) => expect.fail(`${error}: ${log.join('; ')}`))
      for (const list of ['added', 'removed']) for (const seen of other[list]) copy[list].add(seen)
    }
    const [{ id, box, set, ...fields }, ...documents] = await copy.things.find().toArray()
    const found = [id, ...Object.values(fields), ...Object.values(box), ...set, ...documents.map(({ id }) => id)]
    expect(
      found.sort((a, b) => a - b),
      `seed ${seed}: ${log.join('; ')}`,
    ).toEqual([0, ...presentIn(copy)])
  }
}

test('what a copy has removed stays removed, and nothing else is lost', { timeout: SEEDS * 2000 }, async () => {
  for (let seed = 1; seed <= SEEDS; seed++) await withSeededCommits(seed, 'running', () => run(seed))
})
