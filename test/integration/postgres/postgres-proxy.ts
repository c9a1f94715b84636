import { once } from 'node:events'
import { type AddressInfo, connect, createServer } from 'node:net'
import { onTestFinished } from 'vitest'

/** A URL through a proxy that, once armed, cuts the next COMMIT or its answer off and runs `meanwhile`. */
export async function faulty(
  url: string,
  lose: 'request' | 'answer',
  meanwhile?: () => Promise<void>,
): Promise<{ url: string; arm(): void }> {
  const serverPort = Number(new URL(url).port)
  let armed = false
  const proxy = createServer((client) => {
    const server = connect(serverPort, '127.0.0.1')
    for (const socket of [client, server]) socket.on('error', () => {})
    client.on('close', () => server.destroy())
    server.on('error', () => client.destroy())
    server.pipe(client)
    client.on('data', async (data) => {
      if (!armed || !data.includes('COMMIT\0')) return void server.write(data)
      armed = false
      server.unpipe(client).resume()
      if (lose === 'answer') server.write(data)
      await once(server.end(), 'close')
      await meanwhile?.()
      client.destroy()
    })
  })
  await once(proxy.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void proxy.close())
  const { port } = proxy.address() as AddressInfo
  return { url: url.replace(`:${serverPort}/`, `:${port}/`), arm: () => void (armed = true) }
}
