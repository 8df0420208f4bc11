import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { expect } from 'vitest'
import { ADDRESS_FILE } from '../../../infra/local/discovery.js'
import type { ApplicationView } from '../../../lib/core/protocol/views.js'
import type { Sandbox } from '../../support/cli.js'
import { generateInputs } from './inputs.js'

const JOB = fileURLToPath(new URL('paced-job.ts', import.meta.url))
/** Few messages between workers, because many jobs share the machine. */
const SETTINGS = ['-Dexecution.checkpointing.interval=1s', '-Dexecution.buffer-timeout.interval=1s']
const PATIENCE_MS = 240_000

/** The paced job with inputs and outputs of its own. Applications that go on from each other share one. */
export async function createWorkload(sandbox: Sandbox, name: string, { records = 6_000, rate = 20, seed = 1 } = {}) {
  const { files, expected } = generateInputs(records, seed)
  for (const [file, text] of Object.entries(files)) await sandbox.write(join(name, file), text)
  const folder = join(sandbox.directory, name)
  const pace = ['--start-ms', Date.now(), '--rate', rate, '--hold-at', records - 100].map(String)
  let id: string

  const filesIn = (output: string) => (existsSync(join(folder, output)) ? readdirSync(join(folder, output)) : [])
  const committedIn = (output: string) => filesIn(output).filter((file) => !/^[._]/.test(file))
  const endpoint = () => JSON.parse(readFileSync(join(sandbox.home, ADDRESS_FILE), 'utf8')).endpoint
  const api = async (path: string) => (await fetch(`${endpoint()}/api/v1/applications/${id}${path}`)).json()
  const status = (): Promise<ApplicationView> => api('')

  /** Fails at once if the application ends first. */
  async function until(what: string, holds: (application: ApplicationView) => unknown) {
    for (const deadlineMs = Date.now() + PATIENCE_MS; ; await sleep(400)) {
      const application = await status()
      if (holds(application)) return application
      if (application.finishedAtMs === undefined && Date.now() < deadlineMs) continue
      const steps = (await api('/timeline')).entries.map(({ message }) => message).slice(-40)
      throw new Error(`Waited in vain for ${what}. ${id} is ${application.state}.\n${steps.join('\n')}`)
    }
  }

  const run = (flags: string[], args: string[] = []) =>
    sandbox.run(['run', '-d', ...SETTINGS, ...flags, JOB, '--folder', folder, ...pace, ...args])

  /** Waits until both examples have committed more. */
  function progress() {
    const counts = () => [committedIn('words').length, committedIn('windows').length]
    const before = counts()
    return until(
      'more output',
      ({ jobs }) => jobs[0].state === 'RUNNING' && counts().every((count, index) => count > before[index]),
    )
  }

  async function end() {
    await sandbox.write(join(name, 'release'), '')
    return until('the end', ({ finishedAtMs }) => finishedAtMs)
  }

  return {
    run,
    status,
    until,
    progress,
    end,
    committed: () => Object.keys(expected).map(committedIn),

    async submit(flags: string[], args: string[] = []) {
      const { code, stdout, stderr } = await run(flags, args)
      expect(code, stderr).toBe(0)
      id = stdout.trim()
    },

    /** Runs `millrace COMMAND ID`, and gives what it prints. */
    async command(command: string, ...flags: string[]) {
      const { code, stdout, stderr } = await sandbox.run([command, id, ...flags])
      expect(code, stderr).toBe(0)
      return stdout.trim()
    },

    /** Waits for a checkpoint that builds on an earlier one of its epoch. */
    async incrementalCheckpoint() {
      const { completed } = (await progress()).jobs[0].checkpoints
      return until('another checkpoint', ({ jobs }) => jobs[0].checkpoints.completed > completed)
    },

    /** Lets the input end, and checks that every result is there exactly once, with nothing left uncommitted. */
    async finish({ afterFailedJob = false } = {}) {
      const application = await end()
      expect(application.finalStatus, application.diagnostics).toBe('SUCCEEDED')
      for (const [output, lines] of Object.entries(expected)) {
        const written = committedIn(output).flatMap((file) =>
          readFileSync(join(folder, output, file), 'utf8')
            .split('\n')
            .slice(0, -1),
        )
        expect(lines.length).toBeGreaterThan(0)
        expect({ output, ...differences(written, lines) }).toEqual({ output, missing: [], surplus: [] })
        // A job clears away only its own uncommitted files.
        if (!afterFailedJob) expect(filesIn(output).filter((file) => file.startsWith('.'))).toEqual([])
      }
      return application.jobs[0]
    },
  }
}

/** The first few of each kind. A line that is written twice is surplus the second time. */
function differences(written: string[], expected: string[]) {
  const missing = new Set(expected)
  const surplus = written.filter((line) => !missing.delete(line))
  return { missing: [...missing].slice(0, 10), surplus: surplus.slice(0, 10) }
}

export const runningWorkers = ({ containers }: ApplicationView) => containers.filter(({ state }) => state === 'RUNNING')
