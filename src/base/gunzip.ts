/** A gzip decompressor. Damaged data makes `read` fail, and a pending `write` may then never end. */
export interface Gunzip {
  /** Resolves, never rejects, with how many of the last bytes lay beyond the end of the gzip data. */
  write(bytes: Uint8Array): Promise<number>
  end(): void
  /** Undefined at the end. */
  read(): Promise<Uint8Array | undefined>
  cancel(): void
}

/** The web's decompressor, which reads one member and itself refuses anything after it. */
export function webGunzip(): Gunzip {
  const { readable, writable } = new DecompressionStream('gzip')
  const reader = readable.getReader()
  const writer = writable.getWriter()
  const none = (): number => 0
  return {
    write: (bytes) => writer.write(new Uint8Array(bytes)).then(none, none),
    end: () => void writer.close().catch(none),
    read: async () => (await reader.read()).value,
    cancel: () => void reader.cancel().catch(none),
  }
}
