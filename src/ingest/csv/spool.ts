/**
 * Rows that wait for the kinds of their columns, already split, so that the text is parsed once. A row is its line
 * and then each cell as a tag and bytes. A tag is twice the length, plus one if the cell was quoted. Both are 32 bits.
 */
import { ByteWriter } from '../../base/bytes.js'
import { type AppendableFile, platform } from '../../base/platform.js'
import { writeBinaryString } from '../../base/text.js'
import type { TableProfile } from './profile.js'
import type { Row } from './rows.js'

const PAGE_BYTES = 1024 * 1024

export class Spool {
  readonly #page = new ByteWriter(4096)
  readonly #pageSizes: number[] = []
  #file: AppendableFile | undefined

  /** Keeps exactly one cell for each column. */
  add({ line, cells, quoted }: Row, table: TableProfile): void {
    const page = this.#page
    page.uint32(line)
    for (let i = 0; i < table.columns.length; i++) {
      const cell = i < cells.length ? table.contentOf(cells[i]) : ''
      page.uint32(2 * cell.length + (quoted?.[i] ? 1 : 0))
      writeBinaryString(page, cell)
    }
    if (page.length < PAGE_BYTES) return
    ;(this.#file ??= platform.createScratchFile()).append(page.view())
    this.#pageSizes.push(page.length)
    page.length = 0
  }

  /** Whole rows, in order. A page is valid until the next is asked for. */
  *pages(): Generator<Uint8Array> {
    const buffer = new ByteWriter()
    let position = 0
    for (const size of this.#pageSizes) {
      buffer.reserve(size)
      const page = buffer.bytes.subarray(0, size)
      this.#file?.read(page, position)
      position += size
      yield page
    }
    yield this.#page.view()
  }

  close(): void {
    this.#file?.close()
  }
}
