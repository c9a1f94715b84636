/** After `npm run build`: `node examples/browser/start.js` builds the page and serves it on loopback. */
import { join } from 'node:path'
import { context } from 'esbuild'
import { buildSite } from './site.js'

const servedir = join(import.meta.dirname, 'dist')
await buildSite(servedir)
const { port } = await (await context({})).serve({ servedir, host: '127.0.0.1' })
console.log(`http://127.0.0.1:${port}/`)
