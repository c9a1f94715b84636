import { expect, test } from 'vitest'
import { Meter, UNLIMITED } from '../../../src/base/limits.js'
import { Task } from '../../../src/base/task.js'
import { digestIn } from '../../../src/codec/digest.js'
import { DATABASE_FORMAT } from '../../../src/index/key-order.js'
import { NodeReader } from '../../../src/tree/node-reader.js'
import { Tree } from '../../../src/tree/tree.js'
import { checkNodesPresent } from '../../../src/tree/walk/new-parts.js'
import { Walk } from '../../../src/tree/walk/walk.js'
import { unpack } from '../../helpers/cars.js'
import { carOf, checkedDatabase, collect, failure } from '../../helpers/databases.js'

/** Two roots of a tree of three levels, the second with a run of documents more, and the blocks of both. */
async function twoRoots() {
  const db = await checkedDatabase()
  const things = await db.collection('things', { primaryKey: ['id'] })
  const run = (from, length) => Array.from({ length }, (_, i) => ({ id: [from + i, 'x'.repeat(300)] }))
  await things.putMany([...run(0, 200), ...run(5000, 200)])
  await db.commit()
  const older = db.root
  await things.putMany(run(1000, 500))
  const blocks = new Map(unpack(await carOf(db)).blocks.map(({ cid, bytes }) => [digestIn(cid), bytes]))
  const load = (root, lacking?) => {
    const source = { get: (digest) => (digest === lacking ? undefined : blocks.get(digest)) }
    return Tree.load(new NodeReader(source, { format: DATABASE_FORMAT, strict: false }), digestIn(root))
  }
  return { older, newer: db.root, load }
}

const walkOver = (tree, remembered?) =>
  new Walk(tree.nodes.source, { task: new Task(), meter: new Meter(undefined, UNLIMITED), remembered })
const digestsOf = async (batches) => (await collect(batches)).flat().map(({ digest }) => digest)

async function nodesOf(nodes, node) {
  const found = [node.digest]
  for (let i = 0; node.level > 0 && i < node.size; i++)
    found.push(...(await nodesOf(nodes, await nodes.child(node, i))))
  return found
}

test('a walk that remembers few blocks yields a tree as any other does, and never repeats those few', async () => {
  const { newer, load } = await twoRoots()
  const tree = await load(newer)
  const all = await digestsOf(walkOver(tree).tree(tree))
  const forgetful = walkOver(tree, 50)
  expect(await digestsOf(forgetful.tree(tree))).toEqual(all)
  expect(await digestsOf(forgetful.tree(tree))).toEqual(all.slice(50))
})

test('any new node that is missing is noticed, with a base or without', async () => {
  const { older, newer, load } = await twoRoots()
  const [base, tree] = [await load(older), await load(newer)]
  expect(tree.root.level).toBeGreaterThan(1)
  const shared = new Set(await nodesOf(base.nodes, base.root))
  await checkNodesPresent(tree, { task: new Task(), base })
  for (const digest of (await nodesOf(tree.nodes, tree.root)).slice(1)) {
    for (const known of shared.has(digest) ? [undefined] : [undefined, base]) {
      const error = await failure(checkNodesPresent(await load(newer, digest), { task: new Task(), base: known }))
      expect(error.code).toBe('MISSING_BLOCK')
    }
  }
})
