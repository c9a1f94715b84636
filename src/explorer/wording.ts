export function grouped(count: number): string {
  return count.toLocaleString('en')
}

export function counted(count: number, noun: string): string {
  return `${grouped(count)} ${noun}${count === 1 ? '' : 's'}`
}

export function sizeOf(bytes: number): string {
  if (bytes < 1e3) return counted(bytes, 'byte')
  if (bytes < 1e6) return `${Math.round(bytes / 1e3)}\u00a0KB`
  return bytes < 1e9 ? `${(bytes / 1e6).toFixed(1)}\u00a0MB` : `${(bytes / 1e9).toFixed(1)}\u00a0GB`
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}

/** Characters that do not show, that pass for a space, or that reorder their neighbours. */
const INVISIBLE = /(?![ \n])[\p{Cc}\p{Cf}\p{Z}\p{Default_Ignorable_Code_Point}\u2800]/gu
/** Joiners and selectors where they shape a script or an emoji. */
const SHAPING =
  /(?<=(?![\p{sc=Latin}\p{sc=Greek}\p{sc=Cyrillic}\p{sc=Han}\p{DI}])[\p{L}\p{M}])[\u200c\u200d]|(?<=\p{ExtPict})[\ufe0e\ufe0f]|\ufe0f(?=\u20e3)|(?<=[\p{ExtPict}\p{EMod}]\ufe0f?)\u200d(?=\p{ExtPict})/uy

/** The text with JSON's escapes in place of all that a reader could not see. */
export function visible(text: string): string {
  return text.replace(INVISIBLE, (character, at: number) => {
    SHAPING.lastIndex = at
    if (SHAPING.test(text)) return character
    return character.replace(/[^]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)
  })
}
