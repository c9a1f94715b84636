/**
 * Runs Node 24 with this script's arguments, for the tests that need a newer Node than the oldest that we support.
 * It is the running Node if that is version 24, else the one that NODE_24 names, else conda-forge's build.
 */
import { spawnSync } from 'node:child_process'
import { fromCondaForge } from './conda-forge.js'

const node = process.versions.node.startsWith('24.')
  ? process.execPath
  : (process.env.NODE_24 ?? fromCondaForge('nodejs=24', 'node'))
if (!node) {
  console.error('Node 24 could not be installed with micromamba. Install that, or set NODE_24 to the path of Node 24.')
  process.exit(1)
}
const { status, error } = spawnSync(node, process.argv.slice(2), { stdio: 'inherit' })
if (error) throw error
process.exit(status ?? 1)
