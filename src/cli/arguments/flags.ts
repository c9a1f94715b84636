/** How a command is declared, and the flags that several share. */
import type { Command } from 'commander'
import type { Budget, CID, FindOptions, OpenOptions } from '../../node.js'
import { fieldsBehind } from '../formats/columns.js'
import { type FormatFlag, hasColumns, withFormatFlag } from '../formats/format.js'
import { readLookups } from './lookups.js'
import { readToken } from './secrets.js'
import { appended, parseCid, parseFields, parseSize, parseSort, parseWhole } from './values.js'

type UrlOptions = Pick<OpenOptions, 'publicKey' | 'minSequence' | 'token' | 'timeout' | 'maxDownload'>

export type UrlFlags = Omit<UrlOptions, 'token'> & { tokenFile?: string }

export interface TrustFlags extends UrlFlags {
  root?: CID
}

export interface ReadFlags extends TrustFlags {
  at?: string
}

export interface FindFlags extends Omit<FindOptions, 'lookup'>, FormatFlag {
  lookup?: string[]
}

export interface BudgetFlags {
  maxBlocks?: number
  maxBytes?: number
}

export function withReadFlags(command: Command): Command {
  command
    .option('--at <revision>', 'read an earlier root, a commit or the start of one, a tag, a branch or a date')
    .option('--root <cid>', 'the root to trust, for a CAR file or a URL; for a folder, the same as --at', parseCid)
  return withUrlFlags(command)
}

export function withTrustFlags(command: Command): Command {
  return withUrlFlags(command.option('--root <cid>', 'the root to trust', parseCid))
}

export function withUrlFlags(command: Command): Command {
  return command
    .optionsGroup('For a URL:')
    .option('--public-key <key>', 'trust the latest root that this key has signed')
    .option('--min-sequence <n>', 'refuse a signed head older than this', parseWhole)
    .option('--token-file <file>', "the file that holds the server's token")
    .option('--timeout <ms>', 'how long the server may stay silent (default: 30000)', parseWhole)
    .option('--max-download <size>', 'the most to fetch of a CAR that must be read whole (default: 1G)', parseSize)
    .optionsGroup('Options:')
}

export async function urlOptionsOf(flags: UrlFlags): Promise<UrlOptions> {
  const { publicKey, minSequence, tokenFile, timeout, maxDownload } = flags
  return { publicKey, minSequence, token: await readToken(tokenFile), timeout, maxDownload }
}

export function withBudgetFlags(command: Command): Command {
  return command
    .option('--max-blocks <n>', 'the budget of blocks to read', parseWhole)
    .option('--max-bytes <size>', 'the budget of bytes to read, such as 512M or 2G', parseSize)
}

export function budgetOf({ maxBlocks, maxBytes }: BudgetFlags): Budget {
  return { blocks: maxBlocks, bytes: maxBytes }
}

export function withFoldFlag(command: Command): Command {
  return command.option('--fold', 'ignore case and accents')
}

export function withFindFlags(command: Command): Command {
  return withFormatFlag(withFoldFlag(command))
    .option('--sort <fields>', 'the order, such as kind,price:desc', parseSort)
    .option('--limit <n>', 'at most this many; the bookmark of the next page goes to standard error', parseWhole)
    .option('--skip <n>', 'leave out the first n', parseWhole)
    .option('--after <bookmark>', 'go on from the page that gave this bookmark')
    .option('--fields <fields>', 'print these fields only, such as sku,price', parseFields)
    .option(
      '--lookup <name=collection:field[:foreign]>',
      'add a field with the document whose key is in FIELD, or the list of those whose FOREIGN equals it; JSON gives all the options',
      appended,
    )
}

export async function findOptionsOf(flags: FindFlags): Promise<FindOptions> {
  const { sort, limit, skip, after, fields, fold, format } = flags
  const lookup = flags.lookup && { lookup: await readLookups(flags.lookup) }
  return {
    sort,
    limit,
    skip,
    after,
    fields: fields && hasColumns(format) ? fieldsBehind(fields) : fields,
    fold,
    ...lookup,
  }
}

/**
 * Adds a command, given as its name and arguments. An action's promise is awaited and its failure reported, so it has
 * only to throw. Examples are written without the leading "prollydb".
 */
export function addCommand(parent: Command, signature: string, description: string, examples: string[]): Command {
  return parent
    .command(signature)
    .summary(description.split('. ')[0].replace(/\.$/, ''))
    .description(description)
    .addHelpText('after', `\nExamples:\n${examples.map((example) => `  prollydb ${example}`).join('\n')}`)
}
