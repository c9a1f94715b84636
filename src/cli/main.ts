#!/usr/bin/env node
import { createProgram } from './program.js'
import { reportFailure } from './terminal/failure.js'
import { releaseInput } from './terminal/input.js'
import { finishInterruption } from './terminal/interrupt.js'
import { clearProgress } from './terminal/terminal.js'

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
