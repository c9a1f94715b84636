/** Puts `count` documents one at a time, as a process or a thread, and prints a line as each is acknowledged. */
const [library, location, prefix, count, branch] = process.argv.slice(2)
const db = await (await import(library)).open(location)
const collection = await (branch ? await db.branch(branch) : db).collection('c')
for (let i = 0; i < Number(count); i++) {
  await collection.put({ id: `${prefix}${i}` })
  console.log(i)
}
await db.close()
