/** What a database loads when it first exports or takes in another. */
export { findParting } from './merge/copied-folder.js'
export { writeExport } from './transfer/export.js'
export { importInto, Merge, rehearse } from './merge/merge.js'
export { prepareOutgoing } from './transfer/outgoing.js'
export { openIncoming, receiveCar, receiveDatabase } from './transfer/receive.js'
export { restoreFrom } from './restore.js'
export { warnOfUncommittedCounters } from './merge/uncommitted.js'
