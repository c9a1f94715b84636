/** Prints answers and writes their proofs, in one way for the commands that ask and for `verify`. */
import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import {
  type AggregateQuestion,
  type Doc,
  expandProof,
  type Group,
  type GroupQuery,
  type Page,
  type Proved,
  type Question,
  StoreError,
  type Value,
  verify,
  type VerifyOptions,
} from '../../node.js'
import { withMain } from '../databases/database.js'
import { documentLayout, groupLayout } from '../formats/columns.js'
import { type FormatFlag, hasColumns, printRows } from '../formats/format.js'
import { printLine } from '../terminal/output.js'
import { replaceFile } from '../terminal/replace-file.js'
import { say } from '../terminal/terminal.js'
import { formatBytes } from '../terminal/units.js'
import { verifyAdvice } from './verify-advice.js'

export type AnyQuestion = Question | AggregateQuestion
export type Answer = Page | { count: number } | { doc: Doc | undefined } | { groups: Group[] } | { values: Value[] }

/** How an answer is printed. */
export interface Presentation extends FormatFlag {
  fields?: readonly string[]
  /** Its fields are the first columns. */
  primaryKey?: readonly string[]
  /** It names the columns of groups, of distinct values and of lookups. */
  question?: AnyQuestion
}

/** `verify`, for a question whose kind is known only at run time. */
export const verifyAny = verify as (proof: Uint8Array, options: VerifyOptions & AnyQuestion) => Promise<Answer>

export async function writeProof(path: string, { proof, root }: Proved): Promise<void> {
  await replaceFile(path, proof)
  say(`wrote a proof of ${formatBytes(proof.length)} to ${path}, for root ${root.toString()}`)
  say(verifyAdvice(path, root))
}

export async function printAnswer(answer: Answer, presentation: Presentation = {}): Promise<void> {
  const { format, question = {} } = presentation
  if ('groups' in answer) return printRows(format, [answer.groups], groupLayout(question as GroupQuery))
  if ('values' in answer) {
    const name = 'distinct' in question ? question.distinct : 'value'
    return printRows(format, [answer.values], { columns: [{ name, read: (value) => value }] })
  }
  if ('count' in answer) {
    if (!hasColumns(format)) return printLine(answer.count)
    return printRows(format, [[answer.count]], { columns: [{ name: 'count', read: (count) => count }] })
  }
  return printPage(['doc' in answer ? { docs: answer.doc ? [answer.doc] : [] } : answer], presentation)
}

/** Prints an answer as `find` would, where there is only its proof and no database. */
export async function printProved(
  answer: Answer,
  collection: string,
  proved: Proved,
  { format, fields, question }: Presentation,
): Promise<void> {
  const needsKey = hasColumns(format) && !fields && ('docs' in answer || 'doc' in answer)
  const primaryKey = needsKey ? await provedKey(collection, proved) : []
  await printAnswer(answer, { format, fields, question, primaryKey })
}

export async function printPage(
  parts: Iterable<Page<unknown>> | AsyncIterable<Page<unknown>>,
  { format, fields, primaryKey = [], question = {} }: Presentation,
): Promise<void> {
  let bookmark: string | undefined
  async function* batches(): AsyncGenerator<Doc[]> {
    for await (const { docs, next } of parts) {
      yield docs as Doc[]
      bookmark = next
    }
  }
  const lookups = Object.keys(('lookup' in question && question.lookup) || {})
  await printRows(format, batches(), documentLayout(fields, primaryKey, lookups))
  if (bookmark !== undefined) say(`next page: --after ${bookmark}`)
}

/** A collection's primary key, from a verified proof. An answer does not give it, but the proof opens as a CAR file. */
async function provedKey(collection: string, { proof, root }: Proved): Promise<readonly string[]> {
  const car = await expandProof(proof, { budget: { blocks: Infinity, bytes: Infinity } })
  const folder = await mkdtemp(join(tmpdir(), 'prollydb-')).catch(explain)
  try {
    const path = join(folder, 'proof.car')
    await writeFile(path, car).catch(explain)
    return await withMain(
      path,
      { readOnly: true, root },
      async (db) => (await db.collection(collection, { create: false })).primaryKey,
    )
  } finally {
    await rm(folder, { recursive: true, force: true })
  }
}

function explain(cause: Error): never {
  throw new StoreError('IO', `cannot write in ${tmpdir()}: ${cause.message}; set TMPDIR, or give --fields`, { cause })
}
