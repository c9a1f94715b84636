/** What ./on-demand.ts loads to make proofs. */
export { parseQuestion } from '../../proof/aggregate.js'
export { encoderFor, ENCODING_OPTIONS } from '../../proof/encoding.js'
export { inclusionPath, makeProof, makeRecordProof } from '../../proof/prove.js'
