/** The same work on prollydb and its peers, as ratios. */
import { duration, median, megabytes, printTable, thousands, verdict } from '../harness/measure.js'
import { inNewProfile, usageOf } from './chromium.js'
import { runInPage } from './sides.js'
import { PAGE_SIZE } from './workloads.js'

const PUTS = 1000

/** In the order they run. Targets are our figure over Dexie's. A first page is brief, so each run takes several. */
export const SHARED_CELLS = {
  load: { title: 'putMany of all', work: 'load', target: 0.5 },
  first: { title: `open, then the first page of ${PAGE_SIZE}`, work: 'find', times: 1, pages: 5, target: 2 },
  get: { title: '2,000 gets', work: 'get', times: 2000, target: 0.8 },
  find: { title: `100 indexed finds of ${PAGE_SIZE}`, work: 'find', times: 100, target: 1 },
  put: { title: `${thousands(PUTS)} single puts`, work: 'put', times: PUTS, target: 1 },
  storage: { title: 'storage after those, with no gc', show: megabytes, target: 2 },
}

/** The figures of one side's cells, and the hashes of its answers. Writes that a chosen cell needs are made too. */
async function runSide(context, side, workload, { cells, docs, profile }) {
  const isNeeded = (cell) => cells.includes(cell) || cell === 'load' || (cell === 'put' && cells.includes('storage'))
  const [figures, answers] = [{}, {}]
  // The first use of storage sets up the profile's records of it, which is no part of a load.
  await usageOf(context, side.origin)
  for (const [cell, { work, times, pages = 1 }] of Object.entries(SHARED_CELLS)) {
    if (!work || !isNeeded(cell)) continue
    figures[cell] = []
    for (let page = 0; page < pages; page++) {
      const isProfiled = profile && side.name === 'prollydb' && cells.includes(cell) && page === pages - 1
      const task = { work, workload, docs, argument: { times, skip: page * times }, digest: true }
      const { ms, result } = await runInPage(context, side, { ...task, profile: isProfiled && `${workload}-${cell}` })
      figures[cell].push(ms)
      answers[`${cell}, page ${page + 1}`] = result
    }
  }
  figures.storage = [await usageOf(context, side.origin)]
  const check = { work: 'contents', workload, docs, argument: { puts: isNeeded('put') ? PUTS : 0 }, digest: true }
  answers['what was stored'] = (await runInPage(context, side, check)).result
  return { name: side.name, figures, answers }
}

function checkAnswers(workload, ours, theirs) {
  const differing = Object.keys(ours.answers).filter((key) => ours.answers[key] !== theirs.answers[key])
  if (differing.length > 0) {
    throw new Error(`on ${workload}, ${ours.name} and ${theirs.name} differ in: ${differing.join('; ')}`)
  }
}

/** Each run of a side has a browser to itself, so that none is slowed by what another left going on. */
export async function againstPeers(sides, workload, options) {
  const results = []
  for (let run = 0; run < options.runs; run++) {
    for (const side of run % 2 ? sides.toReversed() : sides) {
      const profile = options.profile && run === 0
      results.push(await inNewProfile((context) => runSide(context, side, workload, { ...options, profile })))
      checkAnswers(workload, results[0], results.at(-1))
    }
  }

  const peers = sides.slice(1).map(({ name }) => name)
  const rows = [['work', 'prollydb', ...peers.flatMap((peer) => [peer, `over ${peer}`]), 'target over dexie']]
  for (const [cell, { title, target, show = duration }] of Object.entries(SHARED_CELLS)) {
    if (!options.cells.includes(cell)) continue
    const figure = (side) => median(results.filter(({ name }) => name === side).flatMap(({ figures }) => figures[cell]))
    const ratio = (peer) => figure('prollydb') / figure(peer)
    rows.push([
      title,
      show(figure('prollydb')),
      ...peers.flatMap((peer) => [show(figure(peer)), ratio(peer).toFixed(2)]),
      peers.includes('dexie') ? verdict(ratio('dexie'), target) : target,
    ])
  }
  printTable(`${workload}: ${thousands(options.docs)} documents, three indexes`, rows)
}
