/** Puts `count` documents one at a time, as a process or a thread, and prints a line as each is acknowledged. */
const [library, location, prefix, count] = process.argv.slice(2)
const db = await (await import(library)).open(location)
const collection = await db.collection('c')
for (let i = 0; i < Number(count); i++) {
  await collection.put({ id: `${prefix}${i}` })
  console.log(i)
}
await db.close()
