import { spawn } from 'node:child_process'

const KEPT_OUTPUT_CHARACTERS = 6000
const TIMEOUT_MS = 600_000

/** Runs a command to its end. A failure carries the tail of its output. */
export function runCommand(command: string, args: string[]): Promise<void> {
  return new Promise((resolve, reject) => {
    const child = spawn(command, args, {
      stdio: ['ignore', 'pipe', 'pipe'],
      timeout: TIMEOUT_MS,
      killSignal: 'SIGKILL',
    })
    let output = ''
    for (const stream of [child.stdout, child.stderr]) {
      stream.setEncoding('utf8').on('data', (text) => {
        output = (output + text).slice(-KEPT_OUTPUT_CHARACTERS)
      })
    }
    child.on('error', reject)
    child.on('close', (code, signal) => {
      const ending = child.killed ? `did not end within ${TIMEOUT_MS} ms` : `ended with ${code ?? signal}`
      if (code === 0) resolve()
      else reject(new Error(`"${command}" ${ending}:\n${output}`))
    })
  })
}
