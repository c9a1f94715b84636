import { type Command, Option } from 'commander'
import { ProllyError, serve, type ServeOptions } from '../../../node.js'
import { loadAccess } from '../../arguments/access.js'
import { addCommand } from '../../arguments/flags.js'
import { readToken } from '../../arguments/secrets.js'
import { appended, parseSize, parseWhole } from '../../arguments/values.js'
import { withDatabase } from '../../databases/database.js'
import { runServer } from '../../terminal/interrupt.js'
import { warn } from '../../terminal/terminal.js'

interface ServeFlags extends Omit<
  ServeOptions,
  'allowedHosts' | 'onError' | 'writeToken' | 'readToken' | 'authorize' | 'access'
> {
  access?: string
  allowHost?: string[]
  writeTokenFile?: string
  readTokenFile?: string
}

export function addServeCommand(program: Command): void {
  addCommand(
    program,
    'serve <db>',
    'Serve the database over HTTP, read-only unless given a write token or --access. It prints its URL. Without --access, clients can read its history too, and any branch whose root they know.',
    [
      'serve shop.db',
      'serve shop.db --write-token-file token   # for sync or connect',
      'serve app.db --access access.mjs         # for connect, with rights for each user',
      'serve shop.db --head head.json --cors https://example.org',
    ],
  )
    .option('--host <address>', 'where to listen; there is no TLS', '127.0.0.1')
    .option('--port <n>', 'the port, or 0 for any free one', parseWhole, 8080)
    .option(
      '--write-token-file <file>',
      'accept pushes from clients with the token in this file, and create the database',
    )
    .option('--read-token-file <file>', 'answer only clients with the token in this file, or the write token')
    .addOption(
      new Option(
        '--head <head.json>',
        'serve the signed head that publish writes, in place of the current root',
      ).conflicts('writeTokenFile'),
    )
    .addOption(
      new Option(
        '--access <file.mjs>',
        'let devices connect with the rights that its default export gives, and close every other route',
      ).conflicts(['writeTokenFile', 'readTokenFile', 'head']),
    )
    .option('--cors <origin>', 'let pages of this origin read and push; "*" lets every page read; repeatable', appended)
    .option('--allow-host <name>', 'on loopback, answer to this host name too; repeatable', appended)
    .option('--max-request-bytes <size>', 'the largest query (default: 64K)', parseSize)
    .option('--max-result-bytes <size>', 'the most that a query may read (default: 16M)', parseSize)
    .option('--max-queries <n>', 'how many queries may run at once (default: 16)', parseWhole)
    .option('--timeout <ms>', 'how long a query may take (default: 10000)', parseWhole)
    .option('--max-push-bytes <size>', 'the largest push (default: 256M)', parseSize)
    .option('--max-pushes <n>', 'how many pushes may be received at once (default: 16)', parseWhole)
    .option('--push-timeout <ms>', 'how long a push may take (default: 300000)', parseWhole)
    .option('--max-pulls <n>', 'how many pulls may be answered at once (default: 32)', parseWhole)
    .option('--pull-timeout <ms>', 'how long a pull may take (default: 3600000)', parseWhole)
    .option('--max-event-streams <n>', 'how many live clients may listen at once (default: 1000)', parseWhole)
    .option('--max-write-bytes <size>', 'the largest write of a device (default: 256M)', parseSize)
    .option('--max-attachment-bytes <size>', 'the largest attachment of a device (default: 1G)', parseSize)
    .option('--max-devices <n>', 'how many devices a user may have connected (default: 100)', parseWhole)
    .option('--max-request-rate <n>', 'how many requests a user may make in a second (default: 200)', parseWhole)
    .option('--max-device-requests <n>', 'how many requests of devices may run at once (default: 128)', parseWhole)
    .action(serveUntilStopped)
}

async function serveUntilStopped(location: string, given: ServeFlags): Promise<void> {
  const { allowHost, writeTokenFile, readTokenFile, ...flags } = given
  const writeToken = await readToken(writeTokenFile)
  const readerToken = await readToken(readTokenFile)
  const access = given.access === undefined ? undefined : await loadAccess(given.access)
  const onError = (error: unknown): void => warn(error instanceof ProllyError ? error.message : String(error))
  return withDatabase(location, { readOnly: writeToken === undefined && !access }, async (db) => {
    const server = await serve(db, {
      ...flags,
      access,
      writeToken,
      readToken: readerToken,
      allowedHosts: allowHost,
      onError,
    })
    const isPublic = !/^http:\/\/(127\.|\[::1])/.test(server.url)
    if (isPublic && !readerToken && !access) warn('whoever can reach this port can read the whole database')
    if (isPublic && (writeToken ?? readerToken ?? access))
      warn('tokens travel unencrypted; put a proxy with TLS in front')
    await runServer(server, 'serving')
  })
}
