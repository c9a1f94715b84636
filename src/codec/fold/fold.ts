/** What each code point beyond ASCII folds to. One that is absent folds to itself. */
export type FoldTable = ReadonlyMap<string, string>

let unpack: (() => FoldTable) | undefined
let table: FoldTable | undefined

/** `source` is called at the first text that is not ASCII. Importing `./table.js` installs the pinned table. */
export function installFoldTable(source: () => FoldTable): void {
  unpack = source
}

export function hasFoldTable(): boolean {
  return unpack !== undefined
}

/**
 * `text` without case or accents, as docs/format.md defines it. Each code point is folded on its own, so a prefix
 * stays a prefix. Only ASCII can be folded before the table is installed.
 */
export function foldText(text: string): string {
  return text.replace(/[A-Z\x80-\u{10ffff}]/gu, (point) => {
    if (point <= 'Z') return String.fromCharCode(point.charCodeAt(0) + 32)
    if (!unpack) throw new Error('the fold table is not loaded')
    return (table ??= unpack()).get(point) ?? point
  })
}
