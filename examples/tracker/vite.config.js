import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { defineConfig } from 'vite'

/** Writes the service worker with a list of every built file, so that the library's lazy chunks are cached too. */
const serviceWorker = {
  name: 'service-worker',
  enforce: 'post',
  generateBundle(_, bundle) {
    const files = Object.keys(bundle).map((name) => (name === 'index.html' ? '/' : `/${name}`))
    // The page names the other files by their hashes.
    const version = createHash('sha256').update(bundle['index.html'].source).digest('hex')
    const code = readFileSync(new URL('service-worker.js', import.meta.url), 'utf8')
    const source = `const BUILD = ${JSON.stringify({ version, files })}\n${code}`
    this.emitFile({ type: 'asset', fileName: 'service-worker.js', source })
  },
}

export default defineConfig({ plugins: [serviceWorker], build: { assetsDir: '' } })
