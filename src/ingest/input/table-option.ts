/** Tells options for delimited text from those for any input. */
import type { CsvOptions } from './options.js'

/** The first option given that means nothing for JSON. */
export function tableOption(options: CsvOptions = {}): string | undefined {
  return Object.entries(options).find(([name, value]) => name !== 'types' && value !== undefined)?.[0]
}
