/** find, count, get and distinct. */
import { type Command, Option } from 'commander'
import { type Collection, type Key, NotFoundError, stringifyJson } from '../../node.js'
import { printAnswer, printPage } from '../answers/answer.js'
import { askServer, onOneRoot, type ProofFlags, withProofFlags } from '../answers/proving.js'
import { addCommand, type FindFlags, findOptionsOf, withFindFlags, withFoldFlag } from '../arguments/flags.js'
import { parseKey, readFilter } from '../arguments/values.js'
import { type FormatFlag, withFormatFlag } from '../formats/format.js'
import { wrongUsage } from '../terminal/failure.js'
import { printJson } from '../terminal/output.js'
import { showProgress, warn } from '../terminal/terminal.js'

interface FoldFlag {
  fold?: boolean
}

export function addReadCommands(program: Command): void {
  const findCommand = addCommand(program, 'find <db> <collection> [filter]', 'Print the documents that match.', [
    `find shop.db parts '{"kind":"bolt","price":{"$lt":5}}' --sort price:desc --limit 10`,
    `find shop.db parts '{"kind":"bolt"}' --proof bolts.car`,
    'find shop.db orders @filter.json --lookup part=parts:sku --lookup notes=notes:id:orderId',
    'find shop.car parts --fields sku,price --format csv > parts.csv',
  ])
  const explain = new Option('--explain', 'run the query, and print how instead').conflicts('format')
  withProofFlags(withFindFlags(findCommand).addOption(explain)).action(find)

  withProofFlags(
    withFoldFlag(
      addCommand(program, 'count <db> <collection> [filter]', 'Print how many documents match.', [
        `count shop.db parts '{"price":{"$gte":5}}'`,
      ]),
    ),
  ).action(count)

  withProofFlags(
    addCommand(
      program,
      'get <db> <collection> <key...>',
      'Print the document with a key. Each part of the key is read as JSON if it is JSON, and otherwise as a string.',
      [
        'get shop.db parts B-104',
        'get shop.db orders 123        # the number',
        `get shop.db orders '"123"'    # the string`,
        'get shop.db stock north 104   # a compound key',
      ],
    ),
  ).action(get)

  const distinctCommand = addCommand(
    program,
    'distinct <db> <collection> <field> [filter]',
    'Print the different values of a field.',
    ['distinct shop.db parts kind', `distinct shop.db parts 'tags[]' '{"price":{"$lt":5}}'`],
  )
  withProofFlags(withFormatFlag(withFoldFlag(distinctCommand))).action(distinct)
}

async function find(
  location: string,
  name: string,
  text: string | undefined,
  flags: FindFlags & ProofFlags & { explain?: boolean },
): Promise<void> {
  const filter = await readFilter(text)
  const options = await findOptionsOf(flags)
  if (flags.askServer) return askServer(location, name, { filter, ...options }, flags)
  return onOneRoot(location, name, flags, async (collection, prove) => {
    const proved = await prove?.({ filter, ...options })
    if (flags.explain) {
      const explanation = await collection.find(filter, options).explain()
      if (!proved) explanation.warnings.forEach(warn)
      return printJson([explanation])
    }
    const presentation = {
      format: flags.format,
      fields: flags.fields,
      primaryKey: collection.primaryKey,
      question: options,
    }
    return proved
      ? printAnswer(proved, presentation)
      : printPage(collection.find(filter, options).batches(), presentation)
  })
}

async function count(
  location: string,
  name: string,
  text: string | undefined,
  flags: ProofFlags & FoldFlag,
): Promise<void> {
  const filter = await readFilter(text)
  const { fold } = flags
  if (flags.askServer) return askServer(location, name, { filter, fold, count: true }, flags)
  return onOneRoot(location, name, flags, async (collection, prove) => {
    const proved = await prove?.({ filter, fold, count: true })
    await printAnswer(proved ?? { count: await collection.count(filter, { fold, onProgress: showProgress() }) })
  })
}

function get(location: string, name: string, parts: string[], flags: ProofFlags): Promise<void> {
  const key = parseKey(parts)
  if (flags.askServer) return askServer(location, name, { get: key }, flags)
  return onOneRoot(location, name, flags, async (collection, prove) => {
    const { primaryKey } = collection
    if (parts.length > 1 && primaryKey.length === 1) {
      throw wrongUsage(`the key of "${name}" is the one field ${primaryKey[0]}; quote a value that has spaces`)
    }
    const warnings: string[] = []
    const onWarning = (message: string): void => void warnings.push(message)
    const answer = (await prove?.({ get: key }, onWarning)) ?? { doc: await collection.get(key, { onWarning }) }
    if ('doc' in answer && !answer.doc) throw await missing(collection, key, parts, warnings)
    await printAnswer(answer)
  })
}

async function distinct(
  location: string,
  name: string,
  field: string,
  text: string | undefined,
  flags: ProofFlags & FoldFlag & FormatFlag,
): Promise<void> {
  const filter = await readFilter(text)
  const { fold, format } = flags
  const question = { distinct: field, filter, fold }
  if (flags.askServer) return askServer(location, name, question, flags)
  return onOneRoot(location, name, flags, async (collection, prove) => {
    const proved = await prove?.(question)
    const answer = proved ?? { values: await collection.distinct(field, filter, { fold, onProgress: showProgress() }) }
    await printAnswer(answer, { format, question })
  })
}

/** Points out a document whose key is the text that was typed, when that text was read as JSON. Otherwise warns. */
async function missing(collection: Collection, key: Key, parts: string[], warnings: string[]): Promise<NotFoundError> {
  const hasText =
    parts.length === collection.primaryKey.length &&
    (await collection.get(parts.length > 1 ? parts : parts[0], { onWarning: () => {} }))
  if (!hasText) warnings.forEach(warn)
  const hint = hasText ? `; for text, write ${parts.map((part) => `'${JSON.stringify(part)}'`).join(' ')}` : ''
  return new NotFoundError('NOT_FOUND', `"${collection.name}" has no document ${stringifyJson(key)}${hint}`)
}
