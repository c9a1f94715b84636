/** Builds the example into a folder that any static host can serve: the page, its bundle and a sample database. */
import { copyFile, mkdir } from 'node:fs/promises'
import { join } from 'node:path'
import { build } from 'esbuild'
import { open } from 'prollydb'

const REGIONS = ['Highlands', 'Lakes', 'Coast', 'Plains', 'Forest', 'Islands', 'Delta']
const FIRST_WORDS = ['Ash', 'Birch', 'Crow', 'Elder', 'Fox', 'Heron', 'Iron', 'Larch', 'Raven', 'Stone', 'Wolf']
const LAST_WORDS = ['Pass', 'Ridge', 'Hollow', 'Point', 'Tarn', 'Crag', 'Ford', 'Moor', 'Peak']

/** Made-up weather stations, the same on every run. */
function* stations(count) {
  let seed = 1
  const below = (bound) => (seed = (seed * 48271) % 2147483647) % bound
  const oneOf = (list) => list[below(list.length)]
  for (let id = 1; id <= count; id++) {
    const name = `${oneOf(FIRST_WORDS)} ${oneOf(LAST_WORDS)}`
    yield {
      id,
      name,
      region: oneOf(REGIONS),
      altitude: below(3000),
      opened: 1880 + below(140),
      staffed: below(4) === 0,
    }
  }
}

export async function buildSite(folder, count = 100_000) {
  await mkdir(folder, { recursive: true })
  const db = await open()
  const collection = await db.collection('stations', { primaryKey: ['id'] })
  await collection.createIndex(['region', 'altitude'])
  await collection.putMany(stations(count))
  const { root } = await db.export(join(folder, 'stations.car'), { format: 'indexed' })
  await db.close()

  for (const name of ['index.html', 'style.css']) await copyFile(join(import.meta.dirname, name), join(folder, name))
  await build({
    entryPoints: [join(import.meta.dirname, 'app.js')],
    outdir: folder,
    define: { SAMPLE_ROOT: JSON.stringify(root.toString()) },
    format: 'esm',
    bundle: true,
    splitting: true,
    minify: true,
  })
}
