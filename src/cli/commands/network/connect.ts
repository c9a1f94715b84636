/** connect and disconnect. */
import { open as openFile } from 'node:fs/promises'
import { type Command, Option } from 'commander'
import type { CID } from 'multiformats/cid'
import {
  type ConnectLink,
  type ConnectOptions,
  type Database,
  type DatabaseInfo,
  type Rejection,
  StoreError,
  type Value,
} from '../../../node.js'
import { addCommand } from '../../arguments/flags.js'
import { readToken } from '../../arguments/secrets.js'
import { parseWhole, readObject } from '../../arguments/values.js'
import { isHttpUrl, writing } from '../../databases/database.js'
import type { MergeFlags } from '../../databases/merging.js'
import { wrongUsage } from '../../terminal/failure.js'
import { longWork } from '../../terminal/interrupt.js'
import { followLink } from '../../terminal/link.js'
import { jsonText } from '../../terminal/output.js'
import { printable } from '../../terminal/quoting.js'
import { say, warn } from '../../terminal/terminal.js'
import { counted } from '../../terminal/units.js'

interface ConnectFlags extends Partial<Pick<MergeFlags, 'onConflict'>> {
  tokenFile?: string
  once?: boolean
  only?: string
  prefetch?: boolean
  rejections?: string
  timeout?: number
}

export function addConnectCommands(program: Command): void {
  addCommand(
    program,
    'connect <db> <url>',
    'Make the database a device of a server, and keep it in step until Ctrl-C. It holds what its user may read, and the server takes or rejects each of its writes.',
    [
      'connect app.db http://127.0.0.1:8080 --token-file app.token',
      'connect app.db https://example.org/db/ --token-file app.token --once --rejections rejected.ndjson',
    ],
  )
    .option('--token-file <file>', 'the file that holds the token')
    .option('--once', 'stop when both sides are in step, and fail if the server cannot be reached')
    .option('--only <json>', 'hold less than the server allows: a filter for each collection')
    .option('--prefetch', 'fetch the attachments too, so that cat has them')
    .option('--rejections <file>', 'move rejected writes out of the database, to the end of this NDJSON file')
    .addOption(
      new Option(
        '--on-conflict <policy>',
        'for a field that someone else changed too (default: this write wins)',
      ).choices(['fail', 'ours', 'theirs', 'converge']),
    )
    .option('--timeout <ms>', 'how long the server may stay silent (default: 30000)', parseWhole)
    .action(connect)

  addCommand(
    program,
    'disconnect <db>',
    'Make a connected database an ordinary one. Its documents stay, and its unsent writes will never be sent.',
    ['disconnect app.db'],
  ).action(disconnect)
}

function disconnect(location: string): Promise<void> {
  return writing(location, async (db) => {
    const { device } = await db.info()
    await db.disconnect()
    if (device?.pending || device?.uploads) warn(`it had ${describeUnsent(device)}, which the server will not get`)
  })
}

export function describeUnsent({ pending, uploads }: NonNullable<DatabaseInfo['device']>): string {
  return `${counted(pending, 'unsent write')} and ${counted(uploads, 'unsent attachment')}`
}

async function connect(location: string, url: string, flags: ConnectFlags): Promise<void> {
  if (!isHttpUrl(url)) throw wrongUsage('connect takes an http or https URL')
  const { onConflict, prefetch, timeout, rejections: path } = flags
  const only = flags.only === undefined ? undefined : await readObject(flags.only, '--only', '{"issues":{"open":true}}')
  const token = await readToken(flags.tokenFile)
  const options: ConnectOptions = { token, only: only as ConnectOptions['only'], onConflict, prefetch, timeout }
  const work = async (db: Database): Promise<CID | undefined> => {
    let moving = Promise.resolve()
    const move = (): Promise<void> => (moving = moving.then(() => moveRejections(link, path)))
    const onRejected = (rejection: Rejection): Promise<void> => (warn(describe(rejection)), move())
    const link: ConnectLink = db.connect(url, { ...options, ...longWork(), onRejected })
    try {
      await move()
      await (flags.once ? syncOnce(link) : followLink(link))
      await moving
      const kept = (await link.rejections()).length
      if (kept > 0) warn(`the database keeps ${counted(kept, 'rejected write')}; --rejections FILE takes them out`)
      if (flags.once) say('in step')
      return db.root
    } finally {
      await link.close()
    }
  }
  await writing(location, work, { create: true })
}

/** A link would wait for the server for ever. */
function syncOnce(link: ConnectLink): Promise<void> {
  return new Promise((resolve, reject) => {
    link.subscribe(({ error }) => error && reject(error))
    link.synced().then(resolve, reject)
  })
}

/** Each is on the disk before the database forgets it. */
async function moveRejections(link: ConnectLink, path: string | undefined): Promise<void> {
  if (path === undefined) return
  const rejections = await link.rejections()
  const file = await openFile(path, 'a').catch((cause: Error) => {
    throw new StoreError('IO', `cannot write ${path}: ${cause.message}`, { cause })
  })
  try {
    for (const rejection of rejections)
      await file.appendFile(`${jsonText({ ...rejection, time: rejection.time.toJSON() } as unknown as Value)}\n`)
    await file.sync()
  } finally {
    await file.close()
  }
  for (const { id } of rejections) await link.dismiss(id)
}

function describe({ reason, changes: [{ collection, id }, ...others] }: Rejection): string {
  const more = others.length > 0 ? ` and ${counted(others.length, 'other document')}` : ''
  return `the write to ${jsonText(id)} in ${jsonText(collection)}${more} was rejected: ${printable(reason)}`
}
