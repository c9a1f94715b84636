/** `--ask-server`: a question through the query route of `prollydb serve`. */
import { type Command, Option } from 'commander'
import { NotFoundError, type Proved, queryRemote, type RemoteQueryOptions, stringifyJson } from '../../node.js'
import { type ReadFlags, urlOptionsOf } from '../arguments/flags.js'
import { type Answer, type AnyQuestion, type Presentation, printProved, writeProof } from './answer.js'

/** `queryRemote`, for a question whose kind is known only at run time. */
const queryAny = queryRemote as (url: string, options: RemoteQueryOptions & AnyQuestion) => Promise<Answer & Proved>

export function withAskServerFlag(command: Command): Command {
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
