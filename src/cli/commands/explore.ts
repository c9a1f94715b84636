/** explore. */
import { type Command, Option } from 'commander'
import type { CID } from '../../node.js'
import { addCommand } from '../arguments/flags.js'
import { parseCid, parseWhole } from '../arguments/values.js'
import { isUrl, reading } from '../databases/database.js'
import { wrongUsage } from '../terminal/failure.js'
import { runServer } from '../terminal/interrupt.js'
import { say } from '../terminal/terminal.js'

interface ExploreFlags {
  port?: number
  out?: string
  root?: CID
  publicKey?: string
}

export function addExploreCommand(program: Command): void {
  addCommand(
    program,
    'explore <db>',
    'Look at the database in a web page that verifies what it shows. It serves the page read-only on loopback, and prints its URL.',
    [
      'explore shop.db',
      'explore site/shop.car --out site                       # for a static host',
      'explore site/head.json --out site --public-key 3b6a…',
    ],
  )
    .option('--port <n>', 'the port (default: any free one)', parseWhole)
    .addOption(
      new Option('--out <folder>', 'instead, write the page beside a published CAR file or head').conflicts('port'),
    )
    .option('--root <cid>', 'the root for the page to trust', parseCid)
    .addOption(new Option('--public-key <key>', 'with --out: the key that signs the head').conflicts('root'))
    .action((location: string, flags: ExploreFlags) =>
      flags.out === undefined ? serveUntilStopped(location, flags) : writeSite(location, flags.out, flags),
    )
}

async function serveUntilStopped(location: string, { port = 0, root, publicKey }: ExploreFlags): Promise<void> {
  if (publicKey !== undefined) throw wrongUsage('--public-key goes with --out')
  if (port > 65535) throw wrongUsage('--port must be at most 65535')
  if (isUrl(location)) throw wrongUsage('explore takes a folder, a CAR file or a PostgreSQL URL; pull this one first')
  const { serveExplorer } = await import('../explorer/server.js')
  await reading(location, {}, async (db) => {
    const shown = root && (await db.at(root)).root
    const server = await serveExplorer(db, port, shown)
    await runServer(server, 'open this in a browser', shown && `${server.url}?root=${shown.toString()}`)
  })
}

async function writeSite(location: string, folder: string, { root, publicKey }: ExploreFlags): Promise<void> {
  const { writeExplorer } = await import('../explorer/site.js')
  const trust = await writeExplorer(folder, location, { root, publicKey })
  say(
    `wrote the explorer to ${folder}${trust ? `; add ?${trust} to its URL, so that the page need not trust the host` : ''}`,
  )
}
