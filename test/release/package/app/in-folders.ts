import { mkdtempSync } from 'node:fs'
import { sep } from 'node:path'
import { open, serve } from 'prollydb'
import { TOKEN, tour } from './tour.js'

/** Takes the tour in new folders, with a server in this process. */
export async function tourInFolders(): Promise<Record<string, unknown>> {
  const place = mkdtempSync('data ü ') + sep
  const db = await open(`${place}served`)
  const server = await serve(db, { port: 0, writeToken: TOKEN })
  try {
    return await tour(place, server.url)
  } finally {
    await server.close()
    await db.close()
  }
}
