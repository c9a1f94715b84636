import { UsageError } from '../base/errors.js'
import type { Access } from '../collection/access/access.js'
import type { Warnings } from '../collection/access/warnings.js'
import type { Draft } from '../engine/draft/draft.js'
import { applyPending } from '../engine/draft/edit-documents.js'
import type { Overlay } from '../engine/overlay/overlay.js'
import { applyWrite } from '../engine/write/apply.js'
import type { Outcomes, Write, Writer } from '../engine/write/write.js'
import type { Contents } from '../index/contents.js'
import { Scope } from './scope.js'

/**
 * What `db.transaction` passes to its function. Reads through it see the transaction's own writes. It and its
 * collections are usable until that function ends.
 */
export type Transaction = Scope

/** Runs the caller's function on a draft. */
export async function runTransaction<T>(
  draft: Draft,
  warnings: Warnings,
  work: (tx: Transaction) => T | Promise<T>,
): Promise<T> {
  const access = new DraftAccess(draft, warnings)
  try {
    const result = await draft.guard.run(() => work(new Scope(access, false)))
    await access.finish()
    return result
  } finally {
    await access.abandon()
  }
}

/** Gives a draft to one operation at a time, in the order that they were asked for. */
class DraftAccess implements Access, Writer {
  readonly writer = this
  readonly warnings: Warnings
  readonly #draft: Draft
  #last: Promise<unknown> = Promise.resolve()
  #phase: 'open' | 'finishing' | 'ended' = 'open'
  #lateFailure: { error: unknown } | undefined

  constructor(draft: Draft, warnings: Warnings) {
    this.warnings = warnings
    this.#draft = draft
  }

  contents(): Promise<Contents> {
    return this.#inTurn(applyPending)
  }

  overlay(): Promise<Overlay> {
    return this.#inTurn((draft) => Promise.resolve(draft.overlay))
  }

  submit<Kind extends Write['kind']>(write: Write & { kind: Kind }): Promise<Outcomes[Kind]> {
    if ('wasStreamed' in write && write.wasStreamed) this.#draft.repeatable = false
    return this.#inTurn((draft) => applyWrite(draft, write)) as Promise<Outcomes[Kind]>
  }

  noteProgress(): void {
    this.#draft.guard.noteProgress()
  }

  checkWritable(): void {
    if (this.#phase !== 'open')
      throw new UsageError('CLOSED', 'the transaction has ended; await its operations inside it')
  }

  /** Waits for operations that were not awaited. Nobody can handle their failure any more, so it fails the whole. */
  async finish(): Promise<void> {
    this.#phase = 'finishing'
    await this.#last
    if (this.#lateFailure) throw this.#lateFailure.error
  }

  async abandon(): Promise<void> {
    this.#phase = 'ended'
    await this.#last
  }

  async #inTurn<T>(operation: (draft: Draft) => Promise<T>): Promise<T> {
    this.checkWritable()
    const result = this.#last.then(() => operation(this.#draft))
    this.#last = result.catch((error: unknown) => {
      if (this.#phase === 'finishing') this.#lateFailure ??= { error }
    })
    return this.#draft.guard.during(result)
  }
}
