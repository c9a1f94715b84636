/** Serves the built page, the demo logins and the database, on loopback. */
import { randomUUID } from 'node:crypto'
import { readdirSync, readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { extname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { createHandler } from 'prollydb'
import { openData } from './data.js'
import { addDemoData } from './demo.js'
import { rightsOf } from './rights.js'

const inProject = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url))
const { PORT = '8080', DATA = inProject('data'), PAGE = inProject('dist') } = process.env
const TYPES = { '.html': 'text/html', '.js': 'text/javascript', '.css': 'text/css' }

const files = new Map(
  readdirSync(PAGE).map((name) => [
    name === 'index.html' ? '/' : `/${name}`,
    { type: TYPES[extname(name)], body: readFileSync(join(PAGE, name)) },
  ]),
)

const { db, people, logins } = await openData(DATA)
await addDemoData(db)

const tokenOf = (request) => request.headers.authorization?.replace('Bearer ', '') ?? ''
const database = await createHandler(db, {
  basePath: '/db/',
  async access(request) {
    const login = await logins.get(tokenOf(request))
    const user = login && (await people.get(login.userId))
    return user && rightsOf(user)
  },
})

async function answer(request, response) {
  const { pathname, searchParams } = new URL(request.url, 'http://127.0.0.1')
  const sendJson = (value) => response.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify(value))
  if (pathname.startsWith('/db/')) return database(request, response)

  switch (`${request.method} ${pathname}`) {
    case 'GET /accounts':
      return sendJson(await people.find().toArray())
    case 'POST /login': {
      // Demo accounts have no password. A real application checks one here, and lets its tokens expire.
      const user = await people.get(searchParams.get('user') ?? '')
      if (!user) return response.writeHead(401).end()
      const token = randomUUID()
      await logins.put({ token, userId: user.id })
      return sendJson({ token, user })
    }
    case 'POST /logout':
      await logins.delete(tokenOf(request))
      return response.writeHead(204).end()
  }
  const file = files.get(pathname)
  if (!file) return response.writeHead(404).end()
  response
    .writeHead(200, { 'content-type': file.type ?? 'application/octet-stream', 'cache-control': 'no-cache' })
    .end(file.body)
}

const server = createServer((request, response) => {
  answer(request, response).catch((error) => {
    console.error(error)
    response.writeHead(500).end()
  })
})
server.listen(Number(PORT), '127.0.0.1', () =>
  console.log(`The tracker is at http://127.0.0.1:${server.address().port}/`),
)
