import { fileURLToPath } from 'node:url'
import { setEntryPath, startCompilerEarly } from './roles.js'

setEntryPath(fileURLToPath(import.meta.url))
if (['run', 'run-application', 'plan'].includes(process.argv[2] ?? '')) startCompilerEarly()
await (await import('./program.js')).runProgram(process.argv)
