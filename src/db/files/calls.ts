/** What a database loads for attachments and paths. */
export { attach, readFile } from './attachments.js'
export { resolvePath } from './resolve.js'
