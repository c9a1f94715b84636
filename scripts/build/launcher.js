#!/usr/bin/env node
/**
 * Installed as dist/cli/main.js. It runs the bundled CLI from the bytecode that the build saved, which takes two
 * fifths off a short command. Another version of V8 rejects the bytecode and compiles the source as usual.
 */
import { createRequire } from 'node:module'

// Importing these would load all that they export lazily.
const require = createRequire(import.meta.url)
const { existsSync, readFileSync } = require('node:fs')
const { fileURLToPath } = require('node:url')
const { Script } = require('node:vm')

const filename = fileURLToPath(new URL('program.js', import.meta.url))
const source = readFileSync(filename, 'utf8')
/** V8 compares only the length of the source, so the name has the hash from its first line. */
export const cacheFile = `${filename}.${source.slice(3, source.indexOf('\n'))}.cache`
export const script = new Script(source, {
  filename,
  cachedData: existsSync(cacheFile) ? readFileSync(cacheFile) : undefined,
})

script.runInThisContext()(require, (name) => import(name), import.meta.url)
