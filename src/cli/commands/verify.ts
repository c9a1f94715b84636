import { type Command, Option } from 'commander'
import { type CID, DataError, ProofError, stringifyJson, verifyHead } from '../../node.js'
import { type AnyQuestion, printProved, verifyAny } from '../answers/answer.js'
import {
  addCommand,
  type BudgetFlags,
  budgetOf,
  type FindFlags,
  findOptionsOf,
  withBudgetFlags,
  withFindFlags,
} from '../arguments/flags.js'
import { parseCid, parseKey, parseWhole, readFilter } from '../arguments/values.js'
import { wrongUsage } from '../terminal/failure.js'
import { readHeadFile, readWhole } from '../terminal/input.js'
import { say } from '../terminal/terminal.js'
import { counted } from '../terminal/units.js'
import { type GroupFlags, groupQueryOf, withGroupFlags } from './group.js'

interface VerifyFlags extends FindFlags, Omit<GroupFlags, keyof FindFlags>, BudgetFlags {
  root?: CID
  head?: string
  publicKey?: string
  minSequence?: number
  count?: boolean
  get?: string[]
  group?: boolean
  distinct?: string
}

const FIND_FLAGS = ['sort', 'limit', 'skip', 'after', 'fields', 'lookup']
/** Twice the verifier's own budget, to allow for framing. It only keeps an endless file out of memory. */
const MAX_FILE_BYTES = 512 * 2 ** 20

export function addVerifyCommand(program: Command): void {
  const command = addCommand(
    program,
    'verify <proof.car> <collection> [filter]',
    'Print the answer that a proof establishes. It needs no database: give the root that you trust, or a signed head and its key, and the question.',
    [
      `verify bolts.car parts '{"kind":"bolt"}' --root bafyrei…`,
      `verify count.car parts '{"kind":"bolt"}' --root bafyrei… --count`,
      'verify kinds.car parts --root bafyrei… --group --by kind --sum stock',
      'verify one.car parts --root bafyrei… --get B-104',
      'verify all.car parts --head head.json --public-key 3b6a…',
    ],
  )
    .addOption(
      new Option('--root <cid>', 'the root that you trust')
        .argParser(parseCid)
        .conflicts(['head', 'publicKey', 'minSequence']),
    )
    .option('--head <head.json>', 'instead, trust the root in this file, which publish wrote')
    .option('--public-key <key>', 'with --head: the key that must have signed it')
    .option('--min-sequence <n>', 'with --head: refuse a head older than this', parseWhole)
    .addOption(new Option('--count', 'the proof is of a count').conflicts(FIND_FLAGS))
    .addOption(new Option('--get <key...>', 'the proof is of a get').conflicts([...FIND_FLAGS, 'count', 'fold']))
    .addOption(
      new Option('--group', 'the proof is of groups').conflicts(['skip', 'after', 'fields', 'lookup', 'count', 'get']),
    )
    .addOption(
      new Option('--distinct <field>', "the proof is of a field's values").conflicts([
        ...FIND_FLAGS,
        'count',
        'get',
        'group',
      ]),
    )
  withBudgetFlags(withGroupFlags(withFindFlags(command))).action(verifyFile)
}

async function verifyFile(
  path: string,
  collection: string,
  filter: string | undefined,
  flags: VerifyFlags,
): Promise<void> {
  const question = await questionOf(filter, flags)
  const root = flags.root ?? (await signedRoot(flags))
  const proof = await readWhole(path, Math.max(MAX_FILE_BYTES, 2 * (flags.maxBytes ?? 0)), 'raise --max-bytes to go on')
  const answer = await verifyAny(proof, { root, collection, budget: budgetOf(flags), ...question })
  await printProved(answer, collection, { proof, root }, { ...flags, question })
  if ('docs' in answer) say(`verified: exactly ${counted(answer.docs.length, 'document')}`)
  else if ('groups' in answer) say(`verified: exactly ${counted(answer.groups.length, 'group')}`)
  else if ('values' in answer) say(`verified: exactly ${counted(answer.values.length, 'value')}`)
  else if ('count' in answer || answer.doc) say('verified')
  else sayAbsent(collection, flags.get!)
}

async function signedRoot({ head: path, publicKey, minSequence }: VerifyFlags): Promise<CID> {
  if (path === undefined) throw wrongUsage('give what you trust: --root, or --head with --public-key')
  if (publicKey === undefined) throw wrongUsage('--head needs --public-key, since anyone can write a head')
  const text = await readHeadFile(path, '--head')
  const { root, sequence } = await verifyHead(text, { publicKey, minSequence }).catch((error: unknown) => {
    if (error instanceof DataError || error instanceof ProofError) error.message = `${path}: ${error.message}`
    throw error
  })
  say(`the key signed root ${root.toString()}, as sequence ${sequence}`)
  return root
}

/** A proof of one absence need not show what kind the keys are, so the hint goes by how the key was written. */
function sayAbsent(collection: string, parts: string[]): void {
  say(`verified: "${collection}" has no document ${stringifyJson(parseKey(parts))}`)
  for (const part of parts) {
    const kind = typeof parseKey([part])
    if (kind !== 'number' && kind !== 'bigint' && kind !== 'boolean') continue
    const read = kind === 'boolean' ? kind : 'number'
    say(`${part} was read as a ${read}; if the keys are text, prove and verify '"${part}"' instead`)
  }
}

async function questionOf(text: string | undefined, flags: VerifyFlags): Promise<AnyQuestion> {
  if (flags.group) return { group: true, filter: await readFilter(text), ...groupQueryOf(flags) }
  if (flags.by ?? flags.sum ?? flags.avg ?? flags.min ?? flags.max)
    throw wrongUsage('--by, --sum, --avg, --min and --max need --group')
  if (flags.distinct !== undefined)
    return { distinct: flags.distinct, filter: await readFilter(text), fold: flags.fold }
  if (flags.get && text !== undefined) throw wrongUsage('--get takes a key, and no FILTER')
  if (flags.get) return { get: parseKey(flags.get) }
  return {
    filter: await readFilter(text),
    ...(flags.count ? { count: true, fold: flags.fold } : await findOptionsOf(flags)),
  }
}
