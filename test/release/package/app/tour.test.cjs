const { writeFileSync } = require('node:fs')
const { open, ProofError } = require('prollydb')
const { verify } = require('prollydb/verify')
const { tourInFolders } = require('./in-folders.js')

test('the tour', async () => writeFileSync('seen.json', JSON.stringify(await tourInFolders())), 240_000)

test('documents and errors are of the classes that a test sees', async () => {
  const db = await open()
  const things = await db.collection('things', { primaryKey: ['id'] })
  const docs = Array.from({ length: 500 }, (_, id) => ({ id, list: [{ id }], bytes: new Uint8Array([1]) }))
  await things.putMany(docs)
  expect(await things.find().toArray()).toStrictEqual(docs)
  const proof = await things.prove({ get: 1 })
  await things.delete(1)
  await expect(verify(proof, { root: db.root, collection: 'things', get: 1 })).rejects.toBeInstanceOf(ProofError)
})
