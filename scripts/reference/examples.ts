/** Turns the examples into one program that runs each of them after the set-up. */
import { readFileSync } from 'node:fs'
import type { Api } from './api.js'
import { callsOf } from './gaps.js'

export const SETUP = readFileSync(new URL('setup.txt', import.meta.url), 'utf8').trim()

/** Each example gets a new folder in the current one. The program prints how each one ended. */
export function exampleProgram(api: Api): string {
  const examples = [...callsOf(api), ...api.errors].flatMap(({ name, examples }) =>
    examples.map(
      (code) => `await run(${JSON.stringify(name)}, async () => {
${SETUP}
try {
${code.replace(/^(.*) \/\/ => (.*)$/gm, 'deepStrictEqual($1, $2)').replace(/^[([]/gm, ';$&')}
} finally {
  await copy.close()
  await server.close()
  await db.close()
}
})`,
    ),
  )
  return `import { deepStrictEqual } from 'node:assert'
import { mkdtempSync, readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { ${[...api.functions, 'CID', 'ProofCache', ...api.errors.map(({ name }) => name)].join(', ')} } from 'prollydb'

const home = process.cwd()
console.log = () => {}
async function run(name: string, example: () => Promise<void>): Promise<void> {
  process.chdir(mkdtempSync(join(home, 'example-')))
  const outcome = await example().then(() => 'ok', String)
  process.stdout.write(\`\${name}: \${outcome}\\n\`)
}
${examples.join('\n')}
`
}
