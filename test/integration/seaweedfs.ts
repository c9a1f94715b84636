/** SeaweedFS as an S3 service on loopback, behind a proxy that can spoil requests. */
import { type ChildProcess, spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { createServer, type IncomingMessage, request, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { AwsClient } from 'aws4fetch'
import { fromCondaForge } from '../../scripts/conda-forge.js'
import { freePort } from './free-port.js'

export const KEYS = { accessKeyId: 'publisher', secretAccessKey: 'only-for-these-tests' }

const PORTS = ['master', 'volume', 'filer'].flatMap((part) => [`${part}.port`, `${part}.port.grpc`])

export async function startSeaweed(bucket: string) {
  const weed: string | undefined = process.env.WEED ?? fromCondaForge('seaweedfs', 'weed')
  if (!weed) throw new Error('SeaweedFS could not be installed with micromamba. Install that, or set WEED to its path.')
  const folder = mkdtempSync(join(tmpdir(), 'prollydb-weed-'))
  const credentials = [{ accessKey: KEYS.accessKeyId, secretKey: KEYS.secretAccessKey }]
  const identities = [{ name: 'publisher', credentials, actions: ['Admin', 'Read', 'Write', 'List'] }]
  writeFileSync(join(folder, 's3.json'), JSON.stringify({ identities }))
  const free = new Set<number>()
  while (free.size < PORTS.length + 2) free.add(await freePort())
  const [port, grpcPort, ...others] = free
  const ports = Object.fromEntries(PORTS.map((name, at) => [name, others[at]]))
  let log = ''
  function run(command: string, flags: object) {
    const args = Object.entries({ 'ip.bind': '127.0.0.1', ...flags }).map(([name, value]) => `-${name}=${value}`)
    const env = { HOME: folder, TMPDIR: folder, AWS_EC2_METADATA_DISABLED: 'true' }
    const child = spawn(weed!, [command, ...args], { cwd: folder, env, stdio: ['ignore', 'ignore', 'pipe'] })
    child.stderr.on('data', (text) => (log = (log + text).slice(-4000)))
    return child
  }
  // The storage takes no data for its first 15 seconds, so the S3 service is a process apart, to be killed alone.
  const storage = run('server', {
    ...ports,
    dir: folder,
    ip: '127.0.0.1',
    'master.telemetry': false,
    'master.telemetry.url': '',
    'master.peers': 'none',
    'master.volumeSizeLimitMB': 64,
    'volume.max': 100,
    'volume.minFreeSpace': 0,
    filer: true,
    'filer.localSocket': join(folder, 'filer.sock'),
  })
  let service: ChildProcess
  const url = `http://127.0.0.1:${port}`
  const client = new AwsClient({ ...KEYS, service: 's3', region: 'us-east-1', retries: 0 })
  /** A signed request that the proxy does not see. */
  const direct = (path: string, init?: RequestInit) => client.fetch(`${url}/${bucket}/${path}`, init)

  async function start() {
    service = run('s3', {
      filer: `127.0.0.1:${ports['filer.port']}.${ports['filer.port.grpc']}`,
      port,
      'port.grpc': grpcPort,
      'port.iceberg': 0,
      config: join(folder, 's3.json'),
      iam: false,
      localSocket: join(folder, 's3.sock'),
    })
    const isReady = async () => {
      await direct('', { method: 'PUT' })
      return (await direct('ready', { method: 'PUT' })).ok
    }
    for (const deadline = Date.now() + 60_000; !(await isReady().catch(() => false)); await sleep(100)) {
      if (storage.exitCode === null && service.exitCode === null && Date.now() < deadline) continue
      await stop()
      throw new Error(`SeaweedFS did not start:\n${log}`)
    }
  }
  async function stop() {
    await Promise.all([service, storage].map(kill))
    rmSync(folder, { recursive: true, force: true })
  }
  await start()
  return { url, direct, start, kill: () => kill(service), stop }
}

async function kill(child: ChildProcess) {
  if (child.kill('SIGKILL')) await once(child, 'exit')
}

export interface Exchange {
  /** As in `PUT /bucket/key?query`. */
  line: string
  request: IncomingMessage
  response: ServerResponse
  size: number
  /** Gives the request to the service, and resolves with the function that gives its answer to the client. */
  forward(): Promise<() => void>
}

type Spoil = (exchange: Exchange) => unknown

export async function startProxy(target: string) {
  const seen: Exchange[] = []
  const rules: { pattern: RegExp; spoil: Spoil }[] = []
  async function handle(incoming: IncomingMessage, response: ServerResponse) {
    const { method, url, headers } = incoming
    const body = await buffer(incoming)
    async function forward() {
      const sent = request(target + url, { method, headers, agent: false }).end(body)
      const [answer] = (await once(sent, 'response')) as [IncomingMessage]
      const bytes = await buffer(answer)
      return () => void response.writeHead(answer.statusCode!, answer.headers).end(bytes)
    }
    const exchange = { line: `${method} ${url}`, request: incoming, response, size: body.length, forward }
    seen.push(exchange)
    const at = rules.findIndex(({ pattern }) => pattern.test(exchange.line))
    await (at < 0 ? (await forward())() : rules.splice(at, 1)[0].spoil(exchange))
  }
  const server = createServer((incoming, response) => void handle(incoming, response).catch(() => response.destroy()))
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    seen,
    /** Those that no request has met yet. */
    rules,
    /** Handles the next request that matches. */
    once: (pattern: RegExp, spoil: Spoil) => void rules.push({ pattern, spoil }),
    stop: () => void server.close().closeAllConnections(),
  }
}
