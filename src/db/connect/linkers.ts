import type { CID } from 'multiformats/cid'
import { documentName } from '../../engine/capture/changes.js'
import { type DocumentRef, filesIn } from './protocol.js'

/** How many documents are tried for one file. */
const MAX_TRIED = 16

/** Which documents link to which files. */
export class Linkers {
  readonly #byFile = new Map<string, { link: CID; documents: Map<string, DocumentRef> }>()
  readonly #byDocument = new Map<string, string[]>()

  /** In place of what the document linked to before. */
  note(collection: string, id: Uint8Array, document: Uint8Array | undefined): void {
    const [name, files] = [documentName({ collection, id }), filesIn(document)]
    for (const file of this.#byDocument.get(name) ?? []) {
      const { documents } = this.#byFile.get(file)!
      if (!files.has(file) && documents.delete(name) && documents.size === 0) this.#byFile.delete(file)
    }
    for (const [file, link] of files) {
      if (!this.#byFile.has(file)) this.#byFile.set(file, { link, documents: new Map() })
      this.#byFile.get(file)!.documents.set(name, [collection, id.slice()])
    }
    if (files.size > 0) this.#byDocument.set(name, [...files.keys()])
    else this.#byDocument.delete(name)
  }

  files(): CID[] {
    return [...this.#byFile.values()].map(({ link }) => link)
  }

  /** Those noted first, which the server is the most likely to know of. */
  of(link: CID): DocumentRef[] {
    return [...(this.#byFile.get(link.toString())?.documents.values() ?? [])].slice(0, MAX_TRIED)
  }
}
