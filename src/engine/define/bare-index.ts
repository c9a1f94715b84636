/** For repairs and merges, which bring an index's entries themselves. */
import { CollectionSpec, encodeIndexDefinition } from '../../index/contents.js'
import type { Index } from '../../index/index.js'
import type { Draft } from '../draft/draft.js'
import { edit } from './define.js'

/** Writes a definition alone, for an index whose entries are right already or do not matter. */
export function defineIndex(draft: Draft, spec: CollectionSpec, index: Index): Promise<void> {
  return edit(draft, (editor) => editor.set(spec.keys.definition(index.names), encodeIndexDefinition(index)))
}
