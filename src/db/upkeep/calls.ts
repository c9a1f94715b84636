/** What a database loads for `gc` and `check`, and a folder for its background work. */
export { BackgroundUpkeep } from './background.js'
export { check } from './check.js'
export { parseGcOptions, sweep } from './gc.js'
export { repair } from './repair.js'
