import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { expect } from 'vitest'
import { waitFor } from '../support/wait-for.js'

const JOB = fileURLToPath(new URL('slow-job.ts', import.meta.url))

/** The slow job, with an output of its own. Applications that go on from each other share one. */
export async function createSlowWorkload(sandbox, endpoint, { consumer, count, fastUntil = 0 }) {
  const folder = join(sandbox.directory, consumer)
  const out = join(folder, 'out')
  const slow = await sandbox.write(join(consumer, 'slow'), '')
  const args = ['--folder', folder, '--consumer', consumer, '--count', count, '--fast-until', fastUntil].map(String)
  let id

  async function run(...words) {
    const { code, stdout, stderr } = await sandbox.run(words)
    expect(code, stderr).toBe(0)
    return stdout.trim()
  }

  const committed = () =>
    (existsSync(out) ? readdirSync(out) : [])
      .filter((file) => !/^[._]/.test(file))
      .flatMap((file) => readFileSync(join(out, file), 'utf8').split('\n').slice(0, -1).map(Number))
  const status = async () => (await fetch(`${endpoint}/api/v1/applications/${id}`)).json()

  return {
    committed,
    status,
    command: (command, ...flags) => run(command, id, ...flags),

    async submit(...flags) {
      id = await run('run', '-d', '-Dexecution.checkpointing.interval=500ms', ...flags, JOB, ...args)
    },

    /** Waits until more of the slow records are committed. */
    progress() {
      const slowOnes = () => committed().filter((n) => n >= fastUntil).length
      const before = slowOnes()
      return waitFor('more output', async () => slowOnes() > before || sleep(500), 90_000)
    },

    /** Lets the job end at full speed, and checks that every number is there exactly once. */
    async finish() {
      rmSync(slow)
      const ended = async () => {
        const application = await status()
        return application.finishedAtMs !== undefined && application
      }
      const application = await waitFor('the end', ended, 90_000)
      expect(application.finalStatus, application.diagnostics).toBe('SUCCEEDED')
      const numbers = committed().sort((a, b) => a - b)
      expect([numbers.length, numbers.findIndex((n, index) => n !== index)]).toEqual([count, -1])
    },
  }
}
