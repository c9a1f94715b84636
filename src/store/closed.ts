import { UsageError } from '../base/errors.js'

export function closedError(): UsageError {
  return new UsageError('CLOSED', 'the database is closed')
}
