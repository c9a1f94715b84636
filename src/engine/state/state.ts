import type { Digest } from '../../codec/digest.js'
import type { Contents } from '../../index/contents.js'
import type { BlockSource } from '../../store/block-source.js'
import type { Head, Snapshot } from '../../store/store.js'
import { LocalRecords } from '../local/records.js'
import type { Overlay } from '../overlay/overlay.js'

/** The database at one moment. */
export interface State {
  snapshot: Snapshot
  /** The snapshot's, or that of an empty database. */
  head: Head
  /** What queries read: the contents under the head's root, with the store's log on top. */
  overlay: Overlay
  /** The root with the log applied, where the log has writes and is not immediate. */
  loggedRoot?: Digest
}

/** A state with no log, so that its root stands for all that it holds. */
export interface RootedState extends State {
  contents: Contents
}

/** For a state that is known to have no log. */
export function rooted(state: State): RootedState {
  return { ...state, contents: state.overlay.contents }
}

/** For a state that has no log, or one that is not immediate. */
export function rootOf({ loggedRoot, head }: State): Digest {
  return loggedRoot ?? head.root
}

/** The blocks under a state, which for an empty database or a log applied in memory are more than the snapshot's. */
export function sourceOf({ overlay }: State): BlockSource {
  return overlay.contents.tree.nodes.source
}

export function localOf({ head, overlay }: State): LocalRecords {
  return new LocalRecords(head.local, overlay, overlay.contents.tree.nodes)
}
