/**
 * The public names whose code `open` does not need. This file stays apart in the published library, so that a bundler
 * leaves that code out of a page's first fetch unless the page imports one of them.
 */
export { parseJson } from '../codec/json/parse.js'
export { ProofCache } from '../proof/compact/cache.js'
export { expandProof } from '../proof/expand.js'
export { generateKeys, queryRemote, verifyHead } from '../proof/remote/remote.js'
export { verify, verifyRecord } from '../proof/verify.js'
export { MergeConflictError } from '../replica/merge/values/conflict.js'
export { readCarInfo } from './car-info.js'
