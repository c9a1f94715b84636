/** Tags in a CAR file. Only those on the exported history travel, and a receiver's own are never replaced. */
import type { Digest } from '../../codec/digest.js'
import type { Draft } from '../../engine/draft/draft.js'
import { getIfHeld } from '../../store/block-source.js'
import { CommitGraph } from '../history/graph.js'
import { holdsRoot } from '../history/held-roots.js'
import { type NamedHead, type Names, readNames, saveNames } from '../history/names.js'
import { looksLikeDate } from '../history/revisions.js'
import type { Outgoing } from './outgoing.js'
import type { Incoming } from './receive.js'

type Warn = ((message: string) => void) | undefined

export async function tagsToSend({ source, commit }: Outgoing, block: Digest | undefined, warn: Warn): Promise<Names> {
  const [graph, tags] = [new CommitGraph(source), new Map<string, NamedHead>()]
  for (const [name, head] of await readNames(source, block)) {
    if (head.kind !== 'tag') continue
    if (await isAncestor(graph, head.commit, commit.digest)) tags.set(name, head)
    else warn?.(`the tag "${name}" is left out, since its commit is not in the history being sent`)
  }
  return tags
}

/** Call it once the draft has the file's history. */
export async function takeTags(draft: Draft, incoming: Incoming, warn: Warn): Promise<void> {
  if (!incoming.tags || !draft.commit) return
  const { source } = draft.nodes
  const [names, graph] = [await readNames(source, draft.names), new CommitGraph(source)]
  const { size } = names
  for (const [name, { commit }] of await readNames(incoming.blocksWith(source), incoming.tags)) {
    const own = names.get(name)
    const isOurs = (await getIfHeld(source, commit)) && (await isAncestor(graph, commit, draft.commit))
    const root = isOurs ? (await graph.get(commit)).root : undefined
    if (own) {
      if (own.kind !== 'tag' || own.commit !== commit)
        warn?.(`the file's tag "${name}" is left out, since a ${own.kind} here has that name`)
    } else if (root && (await holdsRoot(source, root))) {
      names.set(name, { kind: 'tag', root, commit })
      if (looksLikeDate(name)) warn?.(`"${name}" now means the file's tag of that name, and not the date`)
    } else warn?.(`the file's tag "${name}" is left out, since its contents are not here`)
  }
  if (names.size > size) saveNames(draft, names)
}

async function isAncestor(graph: CommitGraph, commit: Digest, tip: Digest): Promise<boolean> {
  return (await graph.since([commit], [tip])).commits.length === 0
}
