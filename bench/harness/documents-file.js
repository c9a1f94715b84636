import { closeSync, existsSync, fsyncSync, openSync, renameSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

/** The path of an NDJSON file of `count` documents from number `first`, written into `folder` unless it is there. */
export function documentsFile({ collection, document, docs }, folder, first = 0, count = docs) {
  const path = join(folder, `${collection}-${first}-${count}.ndjson`)
  if (existsSync(path)) return path
  const file = openSync(`${path}.part`, 'w')
  for (let start = 0; start < count; start += 10_000) {
    const lines = Array.from({ length: Math.min(10_000, count - start) }, (_, i) =>
      JSON.stringify(document(first + start + i, docs)),
    )
    writeFileSync(file, `${lines.join('\n')}\n`)
  }
  // Otherwise the first peer to load it would share the disk with its write-back.
  fsyncSync(file)
  closeSync(file)
  renameSync(`${path}.part`, path)
  return path
}
