/** A relay on loopback that counts the bytes of its sockets, both ways, and may be as slow as a poor link. */
import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { pipeline } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'

/** Each direction is one queue, in which a connection has at most this much at a time. */
const WINDOW_BYTES = 32 * 1024
const QUIET_MS = 150

export async function wireTo(url, bytesPerSecond = Infinity) {
  const direction = () => {
    let freeAt = 0
    return async function* (chunks) {
      for await (const chunk of chunks) {
        for (let at = 0; at < chunk.length; at += WINDOW_BYTES) {
          const [piece, now] = [chunk.subarray(at, at + WINDOW_BYTES), performance.now()]
          freeAt = Math.max(now, freeAt) + (1000 * piece.length) / bytesPerSecond
          if (freeAt > now) await sleep(freeAt - now)
          wire.bytes += piece.length
          yield piece
        }
      }
    }
  }
  const [up, down, address] = [direction(), direction(), new URL(url)]
  const port = Number(address.port)
  const relay = createServer({ noDelay: true }, (near) => {
    const far = connect({ host: '127.0.0.1', port, noDelay: true })
    const hangUp = () => [near, far].forEach((socket) => socket.destroy())
    pipeline(near, up, far, hangUp)
    pipeline(far, down, near, hangUp)
  })
  await once(relay.listen(0, '127.0.0.1').unref(), 'listening')
  address.port = relay.address().port
  const wire = {
    url: address.href,
    bytes: 0,
    /** The bytes that have passed since the last call, once no more come. */
    async take() {
      for (let seen; seen !== wire.bytes; await sleep(QUIET_MS)) seen = wire.bytes
      const { bytes } = wire
      wire.bytes = 0
      return bytes
    },
  }
  return wire
}
