/** A private nginx on loopback. Plain JavaScript, so that the benchmark can use it too. */
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { freePort } from './free-port.js'

/** Debian keeps it off an ordinary user's path. */
const PROGRAM = existsSync('/usr/sbin/nginx') ? '/usr/sbin/nginx' : 'nginx'
const TEMP_PATHS = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']

/** Serves `folder` at `/`, with compression on at `/gzip/`, with Range ignored at `/whole/`, and to every origin at `/cors/`. */
export function startNginx(folder) {
  return runNginx(`
    gzip on; gzip_types *;
    location / { root "${folder}"; gzip off; }
    location /gzip/ { alias "${folder}/"; }
    location /whole/ { alias "${folder}/"; max_ranges 0; }
    location /cors/ { alias "${folder}/"; gzip off; add_header Access-Control-Allow-Origin * always; }`)
}

/** Runs one server with these directives, and otherwise with nginx's defaults. */
export async function runNginx(directives, logLevel = 'error') {
  const home = mkdtempSync(join(tmpdir(), 'prollydb-nginx-'))
  const port = await freePort()
  writeFileSync(
    join(home, 'nginx.conf'),
    `daemon off; master_process off; pid nginx.pid; error_log stderr ${logLevel}; events {}
    http {
      ${TEMP_PATHS.map((name) => `${name}_temp_path temp;`).join(' ')}
      types { text/html html; text/css css; text/javascript js; application/json json; }
      default_type application/octet-stream;
      log_format sizes '$status $bytes_sent $uri';
      access_log access.log sizes; log_not_found off;
      server {
        listen 127.0.0.1:${port};
        ${directives}
        location = /mark { return 204; }
      }
    }`,
  )
  const url = `http://127.0.0.1:${port}/`
  const child = spawn(PROGRAM, ['-p', home, '-c', 'nginx.conf', '-e', 'stderr'], { stdio: 'inherit' })
  await once(child, 'spawn')
  const exited = once(child, 'exit')
  while (!(await fetch(`${url}mark`).catch(() => undefined))) {
    if (child.exitCode !== null) throw new Error('nginx did not start')
    await sleep(20)
  }

  let counted = 0
  return {
    url,
    /** The requests and bytes, headers included, that nginx has logged since the last call. */
    async traffic() {
      // It has one thread, so by the time it answers this it has logged all that came before.
      await fetch(`${url}mark`)
      const lines = readFileSync(join(home, 'access.log'), 'utf8').split('\n').slice(0, -1)
      const fresh = lines.slice(counted).filter((line) => !line.endsWith(' /mark'))
      counted = lines.length
      return { requests: fresh.length, bytes: fresh.reduce((sum, line) => sum + Number(line.split(' ')[1]), 0) }
    },
    async stop() {
      child.kill()
      await exited
      rmSync(home, { recursive: true })
    },
  }
}
