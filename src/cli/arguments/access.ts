import { pathToFileURL } from 'node:url'
import type { ServeOptions } from '../../node.js'
import { wrongUsage } from '../terminal/failure.js'

/** Runs the user's module, and gives the function that it exports. */
export async function loadAccess(path: string): Promise<ServeOptions['access']> {
  let exported: Record<string, unknown>
  try {
    // The build finds an import by the quote that follows it.
    exported = (await import(`${pathToFileURL(path).href}`)) as Record<string, unknown>
  } catch (error) {
    throw wrongUsage(`cannot load ${path}: ${String(error).split('\n')[0]}`)
  }
  const access = exported.access ?? exported.default
  if (typeof access !== 'function') throw wrongUsage(`${path} must export a function, as its default or as access`)
  return access as ServeOptions['access']
}
