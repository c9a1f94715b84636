/** Code that is loaded on first use, which in a browser is a request that can fail. */
import type { Awaitable } from './awaitable.js'
import { ioError } from './errors.js'

/** The result of an `import()`, with a failure that names the feature. */
export function importing<Module>(feature: string, module: Promise<Module>): Promise<Module> {
  return module.catch((error: unknown) => {
    throw ioError(`load prollydb's code for ${feature} (to work offline, open with preload: true)`, error)
  })
}

/** Like `importing`, for a call so quick that repeating the `import()` would show. A failure is not remembered. */
export function onFirstUse<Module>(feature: string, load: () => Promise<Module>): () => Awaitable<Module> {
  let module: Module | undefined
  return () => module ?? importing(feature, load()).then((loaded) => (module = loaded))
}
