/** serve, pull, keygen, publish and versions. */
import { type Command, Option } from 'commander'
import { generateKeys, ProllyError, publish, serve, type ServeOptions } from '../../node.js'
import { loadAccess } from '../arguments/access.js'
import {
  addCommand,
  type BudgetFlags,
  budgetOf,
  type TrustFlags,
  withBudgetFlags,
  withTrustFlags,
} from '../arguments/flags.js'
import { readPrivateKey, readToken, writeKeyFile } from '../arguments/secrets.js'
import { parseSize, parseWhole } from '../arguments/values.js'
import { isUrl, reading, withDatabase, withOther, writing } from '../databases/database.js'
import { type MergeFlags, mergeInto, withMergeFlags } from '../databases/merging.js'
import { wrongUsage } from '../terminal/failure.js'
import { longWork, runServer } from '../terminal/interrupt.js'
import { printJson, printLine } from '../terminal/output.js'
import { say, warn } from '../terminal/terminal.js'

interface ServeFlags extends Omit<
  ServeOptions,
  'allowedHosts' | 'onError' | 'writeToken' | 'readToken' | 'authorize' | 'access'
> {
  access?: string
  allowHost?: string[]
  writeTokenFile?: string
  readTokenFile?: string
}

interface PullFlags extends TrustFlags, MergeFlags, BudgetFlags {}

interface PublishFlags {
  keyFile: string
  car?: boolean
  packs?: boolean
  keep?: number
  untag?: string[]
  blocks?: string
  sequence?: number
}

export function addRemoteCommands(program: Command): void {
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

  const pullCommand = addCommand(program, 'pull <db> <url>', 'Fetch what is missing from a URL and merge it.', [
    'pull copy.db http://127.0.0.1:8080',
    'pull copy.db https://example.org/shop/ --public-key 3b6a…',
  ])
  withBudgetFlags(withMergeFlags(withTrustFlags(pullCommand))).action(pull)

  addCommand(program, 'keygen <file>', 'Make a key for publish. It prints the public key, which is for readers.', [
    'keygen shop.key',
  ]).action(keygen)

  addCommand(program, 'publish <db> <head.json>', 'Commit the root and sign it into a head file.', [
    'publish shop.db head.json --key-file shop.key              # for serve --head',
    'publish shop.db site/head.json --key-file shop.key --packs # for a static host',
    'publish shop.db site/head.json --key-file shop.key --keep 12',
    'publish shop.db s3://bucket/shop/head.json --key-file shop.key --packs',
  ])
    .requiredOption('--key-file <file>', 'the file that keygen wrote')
    .addOption(
      new Option('--packs', 'also write the blocks that the site lacks (default: as the last time)').conflicts([
        'car',
        'blocks',
      ]),
    )
    .addOption(
      new Option('--car', 'also write the contents whole, as an indexed CAR (default: as the last time)').conflicts(
        'blocks',
      ),
    )
    .option('--keep <n>', 'drop all but the latest n roots and those with a tag, and remove their data', parseWhole)
    .option('--untag <tag>', 'take a tag that the database has dropped off the site; repeatable', appended)
    .option('--blocks <url>', 'the gateway or CAR file where readers find the blocks')
    .option('--sequence <n>', 'if the head file was lost: a sequence above its last', parseWhole)
    .action(publishHead)

  withTrustFlags(
    addCommand(program, 'versions <url>', "Print a site's versions, newest first, with their times and tags.", [
      'versions https://example.org/shop/ --public-key 3b6a…',
    ]),
  ).action(versions)
}

function appended(value: string, earlier: string[] = []): string[] {
  return [...earlier, value]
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

async function pull(location: string, url: string, flags: PullFlags): Promise<void> {
  if (!isUrl(url)) throw wrongUsage('pull takes an http, https or s3 URL; for a file or a folder, use merge')
  return withOther(url, flags, (remote) => {
    const options = { budget: budgetOf(flags), ...longWork() }
    return mergeInto(location, flags, (db, how) => db.merge(remote, { ...options, ...how }))
  })
}

async function keygen(path: string): Promise<void> {
  if (path === '-') throw wrongUsage('keygen needs a file, since the public key goes to standard output')
  const keys = await generateKeys()
  await writeKeyFile(path, keys)
  say(`wrote both keys to ${path}; keep it secret`)
  await printLine(keys.publicKey)
}

async function publishHead(
  location: string,
  path: string,
  { keyFile, car, packs, keep, untag, blocks, sequence: given }: PublishFlags,
): Promise<void> {
  const flags = { car, packs, keep, untag, blocks, sequence: given }
  const privateKey = await readPrivateKey(keyFile)
  await writing(location, async (db) => {
    const { root, sequence } = await publish(db, path, { ...flags, privateKey, onWarning: warn, ...longWork() })
    say(`published sequence ${sequence} to ${path}`)
    return root
  })
}

function versions(location: string, flags: TrustFlags): Promise<void> {
  if (!isUrl(location)) throw wrongUsage("versions takes a site's URL; for a database's own history, use log")
  return reading(location, flags, async (db) => {
    const all = await db.versions()
    if (all.length === 0) say('the site lists no versions')
    await printJson(
      all.map(({ root, commit, time, ...rest }) => ({
        ...rest,
        root: String(root),
        commit: commit?.toString(),
        time: time.toJSON(),
      })),
    )
  })
}
