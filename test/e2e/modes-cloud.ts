import { once } from 'node:events'
import { type AddressInfo, createServer, type Socket } from 'node:net'
import { afterAll, beforeAll, expect } from 'vitest'
import { openSandbox, type Sandbox } from '../support/cli.js'
import { waitFor } from '../support/wait-for.js'

/** One `millrace dev` for a file of concurrent tests. Each test is a user of its own, so it finds only its sessions. */
export function sharedCloud(devArguments: string[]) {
  const cloud = {
    sandbox: undefined as Sandbox,
    endpoint: '',
    get: async (path: string) => (await fetch(`${cloud.endpoint}/api/v1${path}`)).json(),
    application: (id: string) => cloud.get(`/applications/${id}`),
    logOf: async (id: string) =>
      (await cloud.get(`/applications/${id}/logs`)).entries.flatMap(({ text }) => text.split('\n')),
    until: (id: string, what: string, holds: (application) => unknown) =>
      waitFor(what, async () => {
        const application = await cloud.application(id)
        if (holds(application)) return application
        if (application.finishedAtMs) throw new Error(`${id} ended before ${what}: ${application.diagnostics}`)
      }),
    ended: (id: string) => cloud.until(id, 'its end', ({ finishedAtMs }) => finishedAtMs),
    /** The master's container, once that attempt is running. */
    async master(id: string, attempt: number) {
      const find = ({ containers }) =>
        containers.find((one) => one.role !== 'taskmanager' && one.attempt === attempt && one.state === 'RUNNING')
      return find(await cloud.until(id, `attempt ${attempt}`, find))
    },
    as(user: string) {
      const start = (line: string) => cloud.sandbox.start(line.split(' '), { HADOOP_USER_NAME: user })
      const ok = async (line: string) => {
        const { code, stdout, stderr } = await start(line).exited
        expect(code, stderr).toBe(0)
        return stdout.trim()
      }
      const applications = async () => (await cloud.get(`/applications?user=${user}`)).items.reverse()
      return { start, run: (line: string) => start(line).exited, ok, applications }
    },
  }
  beforeAll(async () => {
    cloud.sandbox = await openSandbox()
    cloud.endpoint = (await cloud.sandbox.dev(devArguments)).endpoint
  })
  afterAll(() => cloud.sandbox.dispose())
  return cloud
}

/** Stands in for `nc -lk`, and keeps every connection that it has had. */
export async function lineServer(onFinished: (cleanUp: () => void) => void) {
  const sockets: Socket[] = []
  const server = createServer((socket) => sockets.push(socket.on('error', () => undefined)))
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onFinished(() => void server.close())
  const connection = (number: number) => waitFor(`connection ${number}`, () => sockets[number - 1], 100_000)
  return { address: `127.0.0.1:${(server.address() as AddressInfo).port}`, sockets, connection }
}
