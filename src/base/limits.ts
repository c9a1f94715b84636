import { invalidArgument, LimitError } from './errors.js'

export const MAX_DOCUMENT_BYTES = 16 * 1024 * 1024
export const MAX_DEPTH = 200
export const MAX_KEY_BYTES = 8 * 1024
/** No block that a database holds is larger than its largest document. */
export const MAX_BLOCK_BYTES = MAX_DOCUMENT_BYTES

/** The most memory that a new document may take, decoded. Any list of numbers or strings that fits in one is within it. */
export const MAX_FOOTPRINT_BYTES = 192 * 2 ** 20

export function tooManyParts(limit: number): LimitError {
  return new LimitError(
    `the value has too many parts: decoded, it is over the limit of ${Math.floor(limit / 2 ** 20)} MiB of memory`,
  )
}

export function documentTooLarge(): LimitError {
  return new LimitError('the document is larger than the limit of 16 MiB')
}

export function nestedTooDeeply(): LimitError {
  return new LimitError(`the value is nested deeper than the limit of ${MAX_DEPTH} levels`)
}

/** The most that an operation will read of data from outside. */
export interface Budget {
  /** Number of blocks. */
  blocks?: number
  /** Total size of the blocks. */
  bytes?: number
}

/** The default for a whole database from outside. */
export const DATABASE_BUDGET: Required<Budget> = { blocks: 100_000_000, bytes: 64 * 2 ** 30 }

/** The default for walks over our own blocks. */
export const UNLIMITED: Required<Budget> = { blocks: Infinity, bytes: Infinity }

/** Counts blocks against a budget. */
export class Meter {
  blocks = 0
  bytes = 0
  readonly #limit: Required<Budget>

  constructor(budget: Budget | undefined, defaults: Required<Budget>) {
    this.#limit = { blocks: budget?.blocks ?? defaults.blocks, bytes: budget?.bytes ?? defaults.bytes }
    if (!(this.#limit.blocks >= 0 && this.#limit.bytes >= 0)) {
      throw invalidArgument('budget.blocks and budget.bytes must be numbers, zero or more')
    }
  }

  /** Counts one block, and throws once the budget is spent. */
  charge(size: number): void {
    if (++this.blocks > this.#limit.blocks) throw this.#spent('blocks')
    if ((this.bytes += size) > this.#limit.bytes) throw this.#spent('bytes')
  }

  #spent(unit: keyof Budget): LimitError {
    return new LimitError(
      `the data is over the budget of ${this.#limit[unit]} ${unit}; raise { budget.${unit} } to go on`,
    )
  }
}
