import { spawn } from 'node:child_process'

const KEPT_OUTPUT_CHARACTERS = 6000

export interface CommandOptions {
  /** What to install if the command is not there. */
  needs: string
  timeoutMs?: number
}

/** Runs a command to its end. A failure carries the tail of its output. */
export function runCommand(command: string, args: string[], options: CommandOptions): Promise<void> {
  const { needs, timeoutMs = 600_000 } = options
  return new Promise((resolve, reject) => {
    const child = spawn(command, args, { stdio: ['ignore', 'pipe', 'pipe'], timeout: timeoutMs, killSignal: 'SIGKILL' })
    let output = ''
    for (const stream of [child.stdout, child.stderr]) {
      stream.setEncoding('utf8').on('data', (text) => {
        output = (output + text).slice(-KEPT_OUTPUT_CHARACTERS)
      })
    }
    child.on('error', (cause) => {
      reject(new Error(`The interop tests need ${needs}, but "${command}" could not be started.`, { cause }))
    })
    child.on('close', (code, signal) => {
      const ending = child.killed ? `did not end within ${timeoutMs} ms` : `ended with ${code ?? signal}`
      if (code === 0) resolve()
      else reject(new Error(`"${command}" (${needs}) ${ending}:\n${output}`))
    })
  })
}
