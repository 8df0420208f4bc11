import { readdirSync, readFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { expect } from 'vitest'
import type { ApplicationView } from '../../../lib/core/protocol/views.js'
import { openSandbox } from '../../support/cli.js'
import { isAlive, type RunningProcess, startProcess } from '../../support/processes.js'
import { waitFor } from '../../support/wait-for.js'
import { yarnClassPath } from './class-path.js'

export const LOOPBACK = '127.0.0.1'
export const PATIENCE_MS = 900_000
/** Short-lived JVMs start sooner without the optimising compiler. */
export const QUICK_JVM = '-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -Djava.net.preferIPv4Stack=true'

/** The JVMs whose environment names a container of this application. */
export function jvmsOf(applicationId: string) {
  const pattern = new RegExp(`(?:^|\0)CONTAINER_ID=(${applicationId.replace('application', 'container')}_\\w+)`)
  return readdirSync('/proc').flatMap((pid) => {
    try {
      if (readFileSync(`/proc/${pid}/comm`, 'utf8') !== 'java\n') return []
      const containerId = pattern.exec(readFileSync(`/proc/${pid}/environ`, 'utf8'))?.[1]
      return containerId && isAlive(Number(pid)) ? { pid: Number(pid), containerId } : []
    } catch {
      // It is not a process, or has just ended.
      return []
    }
  })
}

/** `millrace dev --yarn-rpc`, and what a user would do beside it. */
export async function openYarnCloud(devArguments: string[] = []) {
  const sandbox = await openSandbox()
  const { endpoint } = await sandbox.dev(['--yarn-rpc', '0', ...devArguments])
  const tools: RunningProcess[] = []
  const get = async (path: string) => {
    const response = await fetch(endpoint + path)
    if (!response.ok) throw new Error(`${path}: ${await response.text()}`)
    return response.json()
  }
  const view = (id: string): Promise<ApplicationView> => get(`/api/v1/applications/${id}`)

  const cloud = {
    sandbox,
    endpoint,
    get,
    view,

    /** Both streams, through the command. */
    async logs(id: string) {
      const { stdout, stderr } = await sandbox.run(['logs', id])
      return stdout + stderr
    },

    async conf(name: string, args: string[] = [], env: Record<string, string> = {}) {
      expect(await sandbox.run(['hadoop-conf', name, ...args], env)).toMatchObject({ code: 0 })
      return join(sandbox.directory, name)
    },

    /** Starts a stock tool, which sees nothing of this shell but where Java is. */
    tool(command: string, args: string[], env: Record<string, string>) {
      const { PATH, JAVA_HOME } = process.env
      const options = { cwd: sandbox.directory, env: { PATH, JAVA_HOME, HOME: sandbox.directory, ...env } }
      tools.push(startProcess(command, args, options))
      return tools.at(-1) as RunningProcess
    },

    /** Runs a program of java/ to its end, and gives what it printed. */
    async java(conf: string, ...args: string[]) {
      const classPath = conf + delimiter + (await yarnClassPath())
      const { code, stdout, stderr } = await cloud.tool(
        'java',
        [...QUICK_JVM.split(' '), '-cp', classPath, ...args],
        {},
      ).exited
      expect(code, stdout + stderr).toBe(0)
      return stdout
    },

    /** Waits for the application of this name to be listed, while the tool that submits it lives. */
    named: (name: string, tool: RunningProcess): Promise<string> =>
      waitFor(
        `${name} to be submitted`,
        async () => {
          const hasEnded = tool.child.exitCode !== null
          const { apps } = await get(`/ws/v1/cluster/apps?name=${encodeURIComponent(name)}`)
          const id = apps?.app?.[0]?.id
          if (!id && hasEnded) throw new Error(`Nothing was submitted:\n${tool.stdout}${tool.stderr}`)
          return id ?? new Promise((resolve) => setTimeout(resolve, 1000))
        },
        PATIENCE_MS,
      ),

    /** Fails with the application's log if it ends first. */
    until: <T>(id: string, what: string, probe: (application: ApplicationView) => T | Promise<T>) =>
      waitFor(
        what,
        async () => {
          const application = await view(id)
          const found = await probe(application)
          if (found) return found
          if (application.finishedAtMs) {
            throw new Error(
              `It ended before ${what}. ${application.diagnostics}\n${(await cloud.logs(id)).slice(-20_000)}`,
            )
          }
          return new Promise<undefined>((resolve) => setTimeout(resolve, 1000))
        },
        PATIENCE_MS,
      ),

    /** Gives the application once it has succeeded. */
    async succeeded(id: string) {
      const application = await cloud.until(id, 'its success', (each) => each.finalStatus === 'SUCCEEDED' && each)
      expect(jvmsOf(id)).toEqual([])
      return application
    },

    async close() {
      for (const { child } of tools) child.kill('SIGKILL')
      await sandbox.dispose()
    },
  }
  return cloud
}

export type YarnCloud = Awaited<ReturnType<typeof openYarnCloud>>

export const executorsOf = ({ containers }: ApplicationView) => containers.filter(({ role }) => role === 'executor')
