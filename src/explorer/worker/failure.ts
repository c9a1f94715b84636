/** Whose fault an error is. Only bytes that are wrong count against the host's honesty. */
import { DataError, LimitError, NotFoundError, ProllyError, ProofError, UsageError } from '../../main.js'
import type { Failure } from '../messages.js'
import { messageOf } from '../wording.js'
import { cut } from './cells.js'

const MAX_MESSAGE_LENGTH = 1000

/** `webPage` is the URL, if any, for which the host sent a web page. */
export function failureOf(error: unknown, isOpen: boolean, webPage: string | undefined): Failure {
  if (webPage !== undefined && error instanceof DataError) {
    return { cause: 'absence', message: `the host sent a web page in place of ${cut(webPage, MAX_MESSAGE_LENGTH)}` }
  }
  return { cause: causeOf(error, isOpen), message: cut(messageOf(error), MAX_MESSAGE_LENGTH) }
}

export function isAbsence(error: unknown): boolean {
  return error instanceof NotFoundError || (error instanceof ProllyError && error.code === 'MISSING_BLOCK')
}

function causeOf(error: unknown, isOpen: boolean): Failure['cause'] {
  if (isAbsence(error)) return 'absence'
  const isDamage = error instanceof DataError && (error.code === 'HASH_MISMATCH' || error.code === 'CORRUPT')
  if (isDamage || error instanceof ProofError) return 'verification'
  return isOpen && (error instanceof UsageError || error instanceof LimitError) ? 'question' : 'access'
}
