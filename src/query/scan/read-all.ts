/** For rows that are few enough to keep. */
import { type Awaitable, awaited, finishSteps, type Steps } from '../../base/awaitable.js'
import type { Row, Rows } from './scan.js'

/** Every row, after which they are closed. It makes no promise unless a read does. */
export function readAll(rows: Rows): Awaitable<Row[]> {
  return finishSteps(gather(rows))
}

function* gather(rows: Rows): Steps<Row[]> {
  const all: Row[] = []
  try {
    for (let batch; (batch = yield* awaited(rows.next()));) for (const row of batch) all.push(row)
    return all
  } finally {
    rows.close()
  }
}
