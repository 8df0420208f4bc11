import { fileURLToPath } from 'node:url'
import { ROLE_ARGUMENTS, setEntryPath, startCompilerEarly } from './roles.js'

setEntryPath(fileURLToPath(import.meta.url))

// Each role, and each command, loads only its own code: start-up time counts in every run.
if (process.argv[2] === ROLE_ARGUMENTS.compiler) {
  await (await import('./compiler/compiler-process.js')).serveCompiler()
} else if (process.argv[2] === ROLE_ARGUMENTS.cloud) {
  await (await import('./cloud/on-demand-process.js')).serveOnDemandCloud()
} else if (process.argv[2] === ROLE_ARGUMENTS.driver) {
  await import('../driver/driver-process.js')
} else {
  if (['run', 'run-application', 'plan'].includes(process.argv[2] ?? '')) startCompilerEarly()
  await (await import('./program.js')).runProgram(process.argv)
}
