import type { ConnectLink } from '../../../src/node.js'

/** Rejects with the first error that the link reports, even one that it would get over. */
export function failureOf(link: ConnectLink): Promise<never> {
  return new Promise((_, reject) => link.subscribe(({ error }) => error && reject(error)))
}
