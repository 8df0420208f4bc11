import { mkdir, mkdtemp, realpath, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { onTestFinished } from 'vitest'
import { readCloudStatus } from '../../infra/local/discovery.js'
import { isAlive, type RunningProcess, startProcess } from './processes.js'
import { waitFor } from './wait-for.js'

export { isAlive }

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))
export const example = (name: string) => join(ROOT, 'examples', name)

/** A folder and a home for the built CLI, for a whole file of tests. The caller must `dispose` of it. */
export async function openSandbox() {
  const directory = await realpath(await mkdtemp(join(tmpdir(), 'millrace-e2e-')))
  const home = join(directory, '.millrace')
  const shell = Object.entries(process.env).filter(([name]) => !/^(MILLRACE_|FORCE_COLOR|NODE_ENV)/.test(name))
  const started: RunningProcess[] = []

  const start = (args: string[], env: Record<string, string | undefined> = {}) => {
    const running = startProcess(process.execPath, [join(ROOT, 'bin/millrace.js'), ...args], {
      cwd: directory,
      env: { ...Object.fromEntries(shell), MILLRACE_HOME: home, ...env },
    })
    started.push(running)
    return running
  }

  return {
    directory,
    home,
    start,
    run: (args: string[], env?: Record<string, string | undefined>) => start(args, env).exited,

    /** Resolves once the cloud answers. It runs in the returned process, so killing that kills all of it. */
    async dev(args: string[] = [], env?: Record<string, string | undefined>) {
      const running = start(['dev', '--port', '0', ...args], env)
      const endpoint = await waitFor('millrace dev to listen', async () => {
        if (running.child.exitCode !== null) throw new Error(`millrace dev ended:\n${running.stderr}`)
        const status = await readCloudStatus(home)
        return status?.pid === running.child.pid && status?.endpoint
      })
      return Object.assign(running, { endpoint })
    },

    /** The running worker invocations, each with its process id and launch request. */
    workers: async () => (await readCloudStatus(home))?.workers ?? [],

    /** Resolves to the file's path. */
    async write(name: string, contents: string | Uint8Array) {
      const path = join(directory, name)
      await mkdir(dirname(path), { recursive: true })
      await writeFile(path, contents)
      return path
    },

    async dispose() {
      // A command may have left a detached cloud on this home.
      const cloud = await readCloudStatus(home)
      for (const { child } of started) child.kill('SIGKILL')
      const left = [...(cloud ? [cloud] : []), ...(cloud?.workers ?? [])].map(({ pid }) => pid)
      for (const pid of left) kill(pid)
      await waitFor('the processes to end', () => !left.some(isAlive))
      await rm(directory, { recursive: true, force: true, maxRetries: 5 })
    },
  }
}

function kill(pid: number) {
  try {
    process.kill(pid, 'SIGKILL')
  } catch (error) {
    if (error.code !== 'ESRCH') throw error
  }
}

/** A sandbox that is cleaned up, processes and all, when the calling test ends. */
export async function createSandbox() {
  const sandbox = await openSandbox()
  onTestFinished(() => sandbox.dispose())
  return sandbox
}

export type Sandbox = Awaited<ReturnType<typeof openSandbox>>
