/** Builds the explorer's static files: index.html, and all else in one folder, so that they clutter no site. */
import { copyFileSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { build } from 'esbuild'
import { licencesIn, PROJECT } from './bundles.js'

/** What the library loads on first use for calls that the explorer never makes. */
const UNUSED = /dag-pb|\/(schema|loading|go|sync|browser)\/|\/(follow|attachments|all-features)\.js$/

const leaveOutUnused = {
  name: 'leave-out-unused',
  setup(bundler) {
    bundler.onResolve({ filter: UNUSED }, ({ kind }) => (kind === 'dynamic-import' ? { external: true } : undefined))
  },
}

export async function buildExplorer(folder) {
  const outdir = join(folder, 'explorer-files')
  rmSync(folder, { recursive: true, force: true })
  const { metafile } = await build({
    absWorkingDir: PROJECT,
    entryPoints: {
      page: 'src/explorer/page/main.ts',
      worker: 'src/explorer/worker/main.ts',
      style: 'src/explorer/style.css',
    },
    outdir,
    format: 'esm',
    target: 'es2022',
    bundle: true,
    minify: true,
    plugins: [leaveOutUnused],
    legalComments: 'none',
    metafile: true,
  })
  copyFileSync(join(PROJECT, 'src/explorer/index.html'), join(folder, 'index.html'))
  const ours = `prollydb\n\n${readFileSync(join(PROJECT, 'LICENSE'), 'utf8')}`
  writeFileSync(join(outdir, 'LICENSES.txt'), `${ours}\n\n${licencesIn(metafile)}`)
}
