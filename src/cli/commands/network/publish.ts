/** keygen, publish and versions. */
import { type Command, Option } from 'commander'
import { generateKeys, publish } from '../../../node.js'
import { addCommand, type TrustFlags, withTrustFlags } from '../../arguments/flags.js'
import { readPrivateKey, writeKeyFile } from '../../arguments/secrets.js'
import { appended, parseWhole } from '../../arguments/values.js'
import { isUrl, reading, writing } from '../../databases/database.js'
import { wrongUsage } from '../../terminal/failure.js'
import { longWork } from '../../terminal/interrupt.js'
import { printJson, printLine } from '../../terminal/output.js'
import { say, warn } from '../../terminal/terminal.js'

interface PublishFlags {
  keyFile: string
  car?: boolean
  packs?: boolean
  keep?: number
  untag?: string[]
  blocks?: string
  sequence?: number
}

export function addPublishCommands(program: Command): void {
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
  if (!isUrl(location))
    throw wrongUsage(
      "versions takes a site's URL, so serve a site that is in a folder; for a database's own history, use log",
    )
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
