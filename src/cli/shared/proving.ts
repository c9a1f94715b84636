/** `--proof`, for every command that asks a question. */
import { type Command, Option } from 'commander'
import type { Collection } from '../../node.js'
import { type ReadFlags, withReadFlags } from '../arguments/flags.js'
import { isSameFile } from '../arguments/replace-file.js'
import { wrongUsage } from '../terminal/failure.js'
import { showProgress, warn } from '../terminal/terminal.js'
import { type Answer, type AnyQuestion, verifyAny, writeProof } from './answer.js'
import { withAskServerFlag } from './ask-server.js'
import { querying, readingCollection } from './database.js'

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
