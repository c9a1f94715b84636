/** Escapes as MySQL and PostgreSQL write them. Papa Parse knows only those of quotes, so they are hidden from it. */

const CONTROLS: Record<string, string> = { 0: '\0', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v', Z: '\x1a' }
/** It can be no delimiter, quote or line end. */
const MASK = '\0'

export class Escapes {
  readonly #escape: string
  readonly #hidden: RegExp

  /** `escape` is one ASCII character. */
  constructor(escape: string) {
    this.#escape = escape
    const pattern = `\\x${escape.charCodeAt(0).toString(16).padStart(2, '0')}`
    // MySQL leaves a CR inside a value as it is.
    this.#hidden = new RegExp(`${pattern}(?:\\r\\n|[\\0-\\x7f])|\\r(?!\\n)`, 'g')
  }

  /** Text of the same length, in which nothing that is escaped can end a cell. `text` starts with a row. */
  masked(text: string): string {
    return text.replace(this.#hidden, (found) => MASK.repeat(found.length))
  }

  /** What a cell stands for, given the `quote` that it was in, if any. NULL is an empty cell. */
  read(written: string, quote?: string): string {
    const escape = this.#escape
    if (!written.includes(escape) && !(quote && written.includes(quote))) return written
    if (!quote && written === `${escape}N`) return ''
    let cell = ''
    for (let at = 0; at < written.length; at++) {
      const character = written[at]
      if (character === escape) cell += CONTROLS[written[++at]] ?? written[at]
      else cell += character === quote ? written[++at] : character
    }
    return cell
  }
}
