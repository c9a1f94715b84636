/** The portable entry point: no `node:` module, no native code. */
export { open } from './db/open/portable.js'
export * from './exports.js'
export * from './db/extras.js'
