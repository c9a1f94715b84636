/** Running the same work on several peers, each in a process of its own. */
import { existsSync, mkdirSync, readdirSync, renameSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { documentsFile } from './documents-file.js'
import { copyFolder, remove } from './folders.js'
import { inProcess, median } from './measure.js'
import { sampleFor } from './samples.js'

const CACHE_BYTES = 128 * 2 ** 20

export const PEERS = ['prollydb', 'sqlite']
export const LOAD = { work: 'load', writes: true, hasFloor: true }

const keptPath = (peer, { collection, docs }, { folder }) => join(folder, `${collection}-${docs}-${peer}`)

/** The folder of a peer's database as it was loaded, which is not to be written to. Loads it if it is absent. */
export function loadedFolder(peer, workload, options) {
  const path = keptPath(peer, workload, options)
  if (!existsSync(path)) race([peer], LOAD, workload, { ...options, runs: 1, profile: undefined })
  return path
}

function inputFile(work, workload, { folder }) {
  if (work === 'load') return documentsFile(workload, folder)
  if (work === 'append') return documentsFile(workload, folder, workload.docs, workload.docs / 10)
  return undefined
}

const packsIn = (folder) => readdirSync(join(folder, 'db')).filter((name) => name.endsWith('.pack'))

/** The time of the calls that our work in `folder` could not avoid. For a write, only the packs that it added count. */
function floorOf(task, { returned }, folder, workload, options) {
  const earlier = task.writes && task.work !== 'load' ? packsIn(loadedFolder('prollydb', workload, options)) : []
  const packs = packsIn(folder).flatMap((name) => (earlier.includes(name) ? [] : join(folder, 'db', name)))
  return inProcess('floor-work.js', { ...task, returned, packs, scratch: options.scratch }).ms
}

/** A load replaces the kept database once it is complete. Any other write is made to a copy. */
function runOnce(peer, task, workload, options) {
  const profile = peer === 'prollydb' && options.profile && join(options.profile, `${workload.name}-${task.work}`)
  const run = (folder) => {
    const result = inProcess('peer-work.js', { ...task, peer, folder }, profile)
    const wantsFloor = options.floor && task.hasFloor && peer === 'prollydb'
    return wantsFloor ? { ...result, floorMs: floorOf(task, result, folder, workload, options) } : result
  }
  if (!task.writes) return run(loadedFolder(peer, workload, options))

  const path = join(options.scratch, `${peer}-${task.work}`)
  if (task.work === 'load') mkdirSync(path)
  else copyFolder(loadedFolder(peer, workload, options), path)
  const result = run(path)
  if (task.work === 'load') {
    const kept = keptPath(peer, workload, options)
    remove(kept)
    renameSync(path, kept)
  } else remove(path)
  return result
}

/**
 * Runs the work on each peer, `runs` times, taking turns to go first. Throws if their answers differ.
 * Returns a function from the name of a figure to each peer's median, or to another summary of its runs.
 */
export function race(peers, { work, writes, times, hasFloor }, workload, options) {
  const sampleFile = join(options.scratch, `${work}-sample.json`)
  writeFileSync(sampleFile, JSON.stringify(sampleFor(work, times, workload)))
  const file = inputFile(work, workload, options)
  const task = {
    work,
    writes,
    times,
    hasFloor,
    file,
    sampleFile,
    workload: workload.name,
    docs: workload.docs,
    cacheBytes: CACHE_BYTES,
  }
  const results = []
  for (let run = 0; run < options.runs; run++) {
    for (const peer of run % 2 ? peers.toReversed() : peers)
      results.push({ peer, ...runOnce(peer, task, workload, options) })
  }
  if (results.some(({ answer }) => !Number.isSafeInteger(answer) || answer !== results[0].answer)) {
    throw new Error(`the answers to ${work} on ${workload.name} differ: ${JSON.stringify(results)}`)
  }
  return (figure, summary = median) =>
    peers.map((peer) => summary(results.filter((one) => one.peer === peer).map((one) => one[figure])))
}
