import { type SpawnOptions, spawn } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'
import { waitFor } from './wait-for.js'

/** A zombie is dead, though a signal still finds it where nothing reaps orphans, as in many containers. */
export function isAlive(pid: number) {
  try {
    process.kill(pid, 0)
    return !/^\d+ \(.*\) Z/s.test(readFileSync(`/proc/${pid}/stat`, 'utf8'))
  } catch (error) {
    return error.code === 'ENOENT' && !existsSync('/proc/self')
  }
}

/** A child process whose `stdout` and `stderr` grow as it prints. */
export function startProcess(command: string, args: string[], options: SpawnOptions) {
  const child = spawn(command, args, { ...options, stdio: 'pipe' })
  let closed = false
  const running = {
    child,
    stdout: '',
    stderr: '',
    exited: new Promise<{ code: number | null; signal: string | null; stdout: string; stderr: string }>(
      (resolve, reject) => {
        child.on('error', reject).on('close', (code, signal) => {
          closed = true
          resolve({ code, signal, stdout: running.stdout, stderr: running.stderr })
        })
      },
    ),
    /** Looks in both streams, and fails with all the output if the process ends first. */
    waitForOutput: (pattern: RegExp) =>
      waitFor(`output that matches ${pattern}`, () => {
        const match = pattern.exec(running.stdout) ?? pattern.exec(running.stderr)
        if (!match && closed) throw new Error(`It ended without ${pattern}:\n${running.stdout}\n${running.stderr}`)
        return match
      }),
  }
  child.stdout.setEncoding('utf8').on('data', (text) => {
    running.stdout += text
  })
  child.stderr.setEncoding('utf8').on('data', (text) => {
    running.stderr += text
  })
  return running
}

export type RunningProcess = ReturnType<typeof startProcess>
