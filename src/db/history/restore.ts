/** `restore`, to a state of this database or of another. */
import { importing } from '../../base/on-demand.js'
import { restore, type Restoring } from '../../replica/history/commit.js'
import type { ImportOptions } from '../../replica/merge/merge-options.js'
import type { Intake } from '../exchange/exchange.js'
import { findNamed, type StateOrOther } from './revision.js'

export { restore }

/** Options of `restore`. */
export interface RestoreOptions extends ImportOptions {
  /** Does not commit the contents that it replaces, so that uncommitted changes stay out of the history. */
  discard?: boolean
}

export async function restoreAny(intake: Intake<StateOrOther>, how: Restoring): Promise<void> {
  const { into, from, task } = intake
  const named = await findNamed(into.origin, from)
  if (named) return into.queue.run((draft) => restore(draft, named.root, how), task)
  return (await importing('exporting and merging', import('../exchange/exchange.js'))).restore(intake as Intake, how)
}
