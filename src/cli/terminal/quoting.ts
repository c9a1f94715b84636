/** Text made safe to show on a terminal, or to paste into a shell. */

/** Controls, line separators, and the marks that reorder the text around them. */
const UNPRINTABLE = /[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu

/** The text with JSON's escapes in place of all that a terminal might act on, except the characters in `keep`. */
export function printable(text: string, keep = ''): string {
  return text.replace(UNPRINTABLE, (found) => (keep.includes(found) ? found : escapeCharacter(found)))
}

export function escapeCharacter(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`
}

export function shellWord(text: string): string {
  if (/^[\p{L}\w@+:,./-][\p{L}\w@+:,./=-]*$/u.test(text)) return text
  if (process.platform === 'win32') return `"${text}"`
  // Controls are printed as escapes, which only this kind of quote reads back.
  if (printable(text) !== text) return `$'${printable(text.replace(/['\\]/g, '\\$&'))}'`
  return `'${text.replaceAll("'", "'\\''")}'`
}
