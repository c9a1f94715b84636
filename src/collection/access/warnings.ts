/** Who hears of what is allowed but probably a mistake. */
import { NotFoundError, UsageError } from '../../base/errors.js'
import { checkCallback, checkFlag, checkOptions } from '../../base/options.js'
import { didYouMean } from '../../base/suggest.js'
import { isMap } from '../../codec/value.js'
import type { Contents } from '../../index/contents.js'

/** The option of every call that can warn. */
export interface WarningOptions {
  /** Hears of what is allowed but probably a mistake, and how to write it instead. A call's own replaces `open`'s. */
  onWarning?: (message: string) => void
}

/** Takes the warnings about one call, of which there may be none. If it throws, the call fails. */
export type Report = (messages: readonly string[]) => void

export const WARNING_OPTIONS = ['onWarning']

/** What a database was opened to do with warnings. Its transactions, views and collections share it. */
export class Warnings {
  readonly onWarning: WarningOptions['onWarning']
  readonly strict: boolean

  constructor({ onWarning, strict = false }: WarningOptions & { strict?: boolean } = {}) {
    checkFlag('strict', strict)
    this.onWarning = checkCallback('onWarning', onWarning)
    this.strict = strict
  }

  /** For what must be heard: with no listener, it goes to the console. */
  readonly warn = (message: string): void => (this.onWarning ?? printOnce)(message)

  /** Where a call's warnings about its query, key or update go. If nowhere, the call need not look for any. */
  reportFor(options: WarningOptions | undefined): Report | undefined {
    const listener = checkCallback('onWarning', options?.onWarning) ?? this.onWarning
    if (this.strict) return refuse
    return tell(listener)
  }

  /** Where warnings about merge rules go. Strict mode does not refuse them: the rules may be right, or stored already. */
  reportForRules(): Report | undefined {
    return tell(this.onWarning)
  }

  /**
   * For calls that were released without options, and so must accept any: an unknown one is an error only in
   * strict mode. What is no map is no options, such as the position that `Array.map` passes.
   */
  noteUnknownOptions(call: string, options: unknown, known: readonly string[] = []): void {
    if (!isMap(options)) return
    if (this.strict) return checkOptions(call, options, known)
    checkOptions(call, options, known, (message) => {
      const own = known.includes('onWarning') ? (options as WarningOptions).onWarning : undefined
      const listener = checkCallback('onWarning', own) ?? this.warn
      listener(message)
    })
  }
}

/** Strict mode's refusal to create a collection from its name alone. `definition` is what the call would need. */
export async function mustExist(contents: Contents, name: string, definition: string): Promise<void> {
  if (await contents.collection(name)) return
  const hint = didYouMean(name, await contents.names())
  throw new NotFoundError(
    'NOT_FOUND',
    `there is no collection "${name}", and in strict mode creating one takes ${definition}${hint}`,
  )
}

function tell(listener: WarningOptions['onWarning']): Report | undefined {
  return listener && ((messages) => messages.forEach((message) => listener(message)))
}

function refuse(messages: readonly string[]): void {
  if (messages.length > 0) throw new UsageError('INVALID_QUERY', messages.join('. Also, '))
}

const MAX_REMEMBERED = 1000
const printed = new Set<string>()

function printOnce(message: string): void {
  if (printed.has(message)) return
  if (printed.size >= MAX_REMEMBERED) printed.clear()
  printed.add(message)
  console.warn(`prollydb: ${message}`)
}
