/** Running work that has no peer, in a process of its own. */
import { join } from 'node:path'
import { documentsFile } from './documents-file.js'
import { remove } from './folders.js'
import { inProcess } from './measure.js'

export function ownRunner({ profile }) {
  return (work, path, more) => inProcess('own-work.js', { work, path, ...more }, profile && join(profile, work))
}

/** Loads a new database in place of the last one. Returns its path, and what the load reported. */
export function ingest(workload, options) {
  const path = join(options.scratch, 'own')
  remove(path)
  const file = documentsFile(workload, options.folder)
  return { path, load: ownRunner(options)('load', path, { file, workload: workload.name }) }
}
