/** `--proof` and `--ask-server`, for every command that asks a question. */
import { type Command, Option } from 'commander'
import {
  type Collection,
  NotFoundError,
  type Proved,
  queryRemote,
  type RemoteQueryOptions,
  stringifyJson,
} from '../../node.js'
import { type ReadFlags, urlOptionsOf, withReadFlags } from '../arguments/flags.js'
import { querying, readingCollection } from '../databases/database.js'
import { wrongUsage } from '../terminal/failure.js'
import { isSameFile } from '../terminal/replace-file.js'
import { showProgress, warn } from '../terminal/terminal.js'
import { type Answer, type AnyQuestion, type Presentation, printProved, verifyAny, writeProof } from './answer.js'
import { noteQuestionOf } from './verify-advice.js'

export interface ProofFlags extends ReadFlags {
  proof?: string
  compact?: boolean
  askServer?: boolean
}

type Prove = (question: AnyQuestion, onWarning?: (message: string) => void) => Promise<Answer>

/** No smaller proof can be over the verifier's default budget. */
const LARGE_PROOF = 16 * 2 ** 20

export function withProofFlags(command: Command): Command {
  command.option('--proof <out.car>', 'also write a proof of the answer, for verify', parseProofPath)
  command.addOption(
    new Option('--compact', 'write the proof in about half the size, not as a CAR').conflicts('askServer'),
  )
  noteQuestionOf(command)
  return withReadFlags(withAskServerFlag(command))
}

function parseProofPath(path: string): string {
  if (path === '-' || path === '') throw wrongUsage('--proof needs a file, since the answer goes to standard output')
  return path
}

/** With `--proof`, `work` gets a function that saves the proof, and a collection fixed at one root. */
export function onOneRoot(
  location: string,
  name: string,
  flags: ProofFlags,
  work: (collection: Collection, prove?: Prove) => Promise<void>,
): Promise<void> {
  const path = flags.proof
  if (path === undefined && flags.compact) throw wrongUsage('--compact needs --proof')
  if (path === undefined) return readingCollection(location, name, flags, work)
  return querying(location, flags, async (db) => {
    if (await isSameFile(path, location)) throw wrongUsage('--proof names the database itself; choose another file')
    const { root } = db
    const collection = await (await db.at(root)).collection(name, { create: false })
    await work(collection, async (question, onWarning) => {
      const proof = await collection.prove(question, { compact: flags.compact, onWarning, onProgress: showProgress() })
      const budget = { blocks: Infinity, bytes: Infinity }
      // The answer is derived from the proof, so it is exactly what `verify` will print.
      const answer = await verifyAny(proof, { root, collection: name, budget, ...question })
      await writeProof(path, { proof, root })
      if (proof.length > LARGE_PROOF) {
        warn('a proof holds all that its query reads, so an index on the filter and sort may shrink it (see --explain)')
        warn('to check one this large, verify may need --max-blocks and --max-bytes')
      }
      return answer
    })
  })
}

/** `queryRemote`, for a question whose kind is known only at run time. */
const queryAny = queryRemote as (url: string, options: RemoteQueryOptions & AnyQuestion) => Promise<Answer & Proved>

function withAskServerFlag(command: Command): Command {
  const meaning = 'have the server at the URL run the query, in one round trip, and verify its proof'
  return command.addOption(new Option('--ask-server', meaning).conflicts(['at', 'explain', 'maxDownload']))
}

export async function askServer(
  url: string,
  collection: string,
  question: AnyQuestion,
  { root, proof: path, format, fields, ...flags }: ReadFlags & Presentation & { proof?: string },
): Promise<void> {
  const { publicKey, minSequence, token, timeout } = await urlOptionsOf(flags)
  const answer = await queryAny(url, { collection, root, publicKey, minSequence, token, timeout, ...question })
  if (path !== undefined) await writeProof(path, answer)
  if ('get' in question && 'doc' in answer && !answer.doc) {
    throw new NotFoundError('NOT_FOUND', `"${collection}" has no document ${stringifyJson(question.get)}`)
  }
  await printProved(answer, collection, answer, { format, fields, question })
}
