import { once } from 'node:events'
import { createServer } from 'node:net'

/** Below the ports that systems hand out, so that no connection or `listen(0)` takes one while its server is down. */
const [FIRST, COUNT] = [12_000, 20_000]
/** Processes that run side by side have close ids, and start far apart. */
let next = process.pid * 1009

/** A port for a server that cannot choose its own, or that must come back to the same one. */
export async function freePort() {
  for (;;) {
    const port = FIRST + (next++ % COUNT)
    const server = createServer().listen(port, '127.0.0.1')
    try {
      await once(server, 'listening')
    } catch (error) {
      if (error.code === 'EADDRINUSE') continue
      throw error
    }
    await once(server.close(), 'close')
    return port
  }
}
