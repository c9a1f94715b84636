#!/usr/bin/env node
import { releaseInput } from './input.js'
import { finishInterruption } from './interrupt.js'
import { createProgram } from './program.js'
import { reportFailure } from './failure.js'
import { clearProgress } from './terminal.js'

async function main(): Promise<void> {
  try {
    await createProgram().parseAsync()
  } catch (error) {
    process.exitCode = reportFailure(error)
  } finally {
    clearProgress()
    releaseInput()
  }
  finishInterruption()
}

void main()
