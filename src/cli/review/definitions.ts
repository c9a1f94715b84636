/** A change of definitions in words. */
import type { DefinitionChange, Value } from '../../node.js'
import { jsonText, printLine } from '../terminal/output.js'
import { printable } from '../terminal/quoting.js'
import { say } from '../terminal/terminal.js'

type Definition = NonNullable<DefinitionChange['before']>

export function describeDefinitionChange({ collection, before, after }: DefinitionChange): string[] {
  const name = jsonText(collection)
  if (!after) return [`collection ${name} dropped`]
  const [old, next] = [partsOf(before), partsOf(after)]
  const lines = before ? [] : [`collection ${name} created`]
  for (const part of new Set([...old.keys(), ...next.keys()])) {
    const [was, is] = [old.get(part), next.get(part)]
    if (was === is || (!before && part === 'primary key')) continue
    const [shownWas, shownIs] = [was?.split('\n')[0], is?.split('\n')[0]]
    const what =
      was === undefined ? `${part}${shownIs} added` : is === undefined ? `${part}${shownWas} dropped` : undefined
    const how = shownWas === shownIs ? '' : ` from${shownWas || ' plain'} to${shownIs || ' plain'}`
    lines.push(`${name}: ${what ?? `${part} changed${how}`}`)
  }
  return lines.map((line) => printable(line))
}

/** What each part is like. Only the first line of that is shown. */
function partsOf(definition: Definition | undefined): Map<string, string> {
  if (!definition) return new Map()
  const { primaryKey, schema, mergeRules = {}, indexes, summaries } = definition
  const parts = new Map([['primary key', ` (${primaryKey.join(', ')})`]])
  if (schema) parts.set('schema', ` ${schema.type}\n${schema.text}`)
  for (const [field, rule] of Object.entries(mergeRules)) parts.set(`merge rule for ${field}`, ` ${jsonText(rule)}`)
  for (const { fields, unique, fold, text } of indexes)
    parts.set(`${text ? 'text ' : fold ? 'folded ' : ''}index (${fields.join(', ')})`, unique ? ' (unique)' : '')
  for (const summary of summaries) parts.set(`summary ${jsonText(summary as unknown as Value)}`, '')
  return parts
}

export function sayDefinitionChange(change: DefinitionChange): void {
  for (const line of describeDefinitionChange(change)) say(line)
}

export function printDefinitionChange(change: DefinitionChange): Promise<void> {
  return printLine(describeDefinitionChange(change).join('\n'))
}
