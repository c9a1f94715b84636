/** Turns an answer that is not the one asked for into the error that the server meant. */
import {
  DataError,
  DocumentError,
  ForbiddenError,
  LimitError,
  NotFoundError,
  ProllyError,
  StoreError,
  UsageError,
} from '../../base/errors.js'
import { parseJson } from '../../codec/json/parse.js'
import { isMap } from '../../codec/value.js'
import { type Reply, withStatus } from '../../http/client.js'
import { asHearsay } from '../../http/passing.js'
import { ERROR_HEADER, type Problem, PROBLEM_TYPE } from './protocol.js'

/** `subject` starts the message. An answer that names no code is not our server's, so it is hearsay. */
export async function refusalOf(
  reply: Reply,
  subject: string,
  expected = 'a prollydb server that syncs',
): Promise<ProllyError> {
  const error = withStatus(await errorIn(reply, subject, expected), reply.status)
  return reply.headers.has(ERROR_HEADER) ? error : asHearsay(error)
}

async function errorIn(reply: Reply, subject: string, expected: string): Promise<ProllyError> {
  const { status, headers } = reply
  // A browser shows a redirect as status 0.
  if (status === 0 || (status >= 300 && status < 400))
    return new UsageError(
      'INVALID_ARGUMENT',
      `${subject}: it redirects, and sync follows no redirect; give the final URL`,
    )
  const code = headers.get(ERROR_HEADER)
  if (!code && (status < 300 || status === 404 || status === 405)) {
    return new UsageError('UNSUPPORTED', `${subject}: it is not ${expected} (status ${status})`)
  }
  const isProblem = headers.get('content-type')?.startsWith(PROBLEM_TYPE)
  const { detail, ...violation }: Partial<Problem> = isProblem ? parseProblem(await reply.text(PROBLEM_TYPE)) : {}
  const message = `${subject}: ${await reply.complaint(detail)}`
  if (code === 'FORBIDDEN' || status === 401 || status === 403) return new ForbiddenError(message)
  if (code === 'LIMIT_EXCEEDED' || status === 413) return new LimitError(message)
  switch (code) {
    case 'INVALID_INPUT':
    case 'INVALID_DOCUMENT':
    case 'MISSING_KEY':
    case 'SCHEMA_VIOLATION':
    case 'DUPLICATE_KEY':
    case 'UNIQUE_VIOLATION':
      return Object.assign(new DocumentError(code, message), violation)
    case 'CORRUPT':
    case 'HASH_MISMATCH':
    case 'MISSING_BLOCK':
    case 'NOT_A_DATABASE':
    case 'UNKNOWN_VERSION':
      return new DataError(code, message)
    case 'NOT_FOUND':
    case 'MISSING_BASE':
      return new NotFoundError(code, message)
    case 'INVALID_SCHEMA':
    case 'KEY_MISMATCH':
    case 'READ_ONLY':
    case 'UNSUPPORTED':
      return new UsageError(code, message)
    default:
      return status >= 500 ? new StoreError('NETWORK', message) : new UsageError('INVALID_ARGUMENT', message)
  }
}

/** Leaves out whatever is malformed. */
function parseProblem(text = ''): Problem {
  let given: unknown
  try {
    given = parseJson(text)
  } catch {
    // The status and the code still say most of it.
  }
  if (!isMap(given)) return { detail: '' }
  const { detail, collection, ids, fields } = given
  return {
    detail: typeof detail === 'string' ? detail : '',
    ...(typeof collection === 'string' && { collection }),
    ...(Array.isArray(ids) && { ids }),
    ...(Array.isArray(fields) && fields.every((field) => typeof field === 'string') && { fields }),
  }
}

/** A shorter token might be an ordinary word of a message. */
const DISTINCT_LENGTH = 8

/** A proxy's complaint, or the error of the caller's own `fetch`, may quote the request. */
export function hideToken(error: unknown, token: string): void {
  const secret = token.length < DISTINCT_LENGTH ? `Bearer ${token}` : token
  if (!(error instanceof ProllyError) || !error.message.includes(secret)) return
  error.stack = error.stack?.replaceAll(secret, '[token]')
  error.message = error.message.replaceAll(secret, '[token]')
  delete error.cause
}
