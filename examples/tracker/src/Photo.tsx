import type { CID, Database } from 'prollydb'
import { useEffect, useState } from 'react'

const RETRY_MS = 1000

/** Give it the photo's link as its `key`: it reads the file once. */
export function Photo({ db, photo }: { db: Database; photo: CID }) {
  const [link] = useState(photo)
  const [url, setUrl] = useState<string>()

  useEffect(() => {
    let isShown = true
    let made: string | undefined
    async function read(): Promise<void> {
      if (!isShown) return
      const chunks: BlobPart[] = []
      try {
        for await (const chunk of db.cat(link)) chunks.push(chunk.slice())
      } catch {
        // A file arrives after the document that links to it, and not while this device or its writer is offline.
        return void setTimeout(read, RETRY_MS)
      }
      if (isShown) setUrl((made = URL.createObjectURL(new Blob(chunks))))
    }
    void read()
    return () => {
      isShown = false
      if (made) URL.revokeObjectURL(made)
    }
  }, [db, link])

  return url ? <img src={url} alt="Photo of the issue" /> : <p className="empty">The photo has not arrived yet.</p>
}
