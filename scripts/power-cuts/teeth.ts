/** Shows that the simulation has teeth: with any one of the store's syncs turned into a no-op, it must fail. */
import { simulate, Violation } from './simulate.js'

/** These only pass a sync on, so the place that asked for it is further up the stack. */
const WRAPPERS = /base[\\/]node[\\/](file|system)\.ts/

/** Enough to get past the simulator's own frames and the wrappers. */
const FRAMES = 16

const placesByStack = new Map<string, string>()

export const MAX_WORKLOADS = 400

/** The place in the source that asked for the sync being called, such as `Journal.append (journal.ts:104)`. */
export function syncingPlace(): string {
  const stack = rawStack()
  if (!placesByStack.has(stack)) placesByStack.set(stack, mappedPlace())
  return placesByStack.get(stack)!
}

/** Without source maps, which take longer to apply than the rest of a sync's simulation. */
function rawStack(): string {
  const { prepareStackTrace, stackTraceLimit } = Error
  Error.stackTraceLimit = FRAMES
  Error.prepareStackTrace = (_, frames) => frames.map((frame) => `${frame.getFileName()}:${frame.getPosition()}`).join()
  const { stack } = new Error()
  Object.assign(Error, { prepareStackTrace, stackTraceLimit })
  return stack!
}

function mappedPlace(): string {
  const { stackTraceLimit } = Error
  Error.stackTraceLimit = FRAMES
  const frames = new Error().stack!.split('\n')
  Error.stackTraceLimit = stackTraceLimit
  const frame = frames.find((line) => /[\\/]src[\\/]/.test(line) && !WRAPPERS.test(line))
  if (!frame) throw new Error(`no caller of a sync is on the stack:\n${frames.join('\n')}`)
  return frame.replace(/^\s*at (async )?/, '').replace(/[^ (]*[\\/]([^\\/]+:\d+):\d+/, '$1')
}

/** Runs workloads without the sync at `place` until one fails. Undefined if none does. */
export async function violationWithout(place: string): Promise<Violation | undefined> {
  for (let seed = 1; seed <= MAX_WORKLOADS; seed++) {
    let hasSkipped = false
    const skipsSync = (): boolean => {
      const isPlace = syncingPlace() === place
      hasSkipped ||= isPlace
      return isPlace
    }
    try {
      await simulate(seed, { skipsSync, wantsCut: (disk) => disk.owesSync })
    } catch (error) {
      if (error instanceof Violation && hasSkipped) return error
      throw error
    }
  }
  return undefined
}
