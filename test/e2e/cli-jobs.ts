import { once } from 'node:events'
import { readdir, readFile } from 'node:fs/promises'
import { type AddressInfo, createServer, type Socket } from 'node:net'
import { join } from 'node:path'
import { onTestFinished } from 'vitest'

/** A job's module, whose builder has `body` on line 3. */
export function jobSource(body: string, topLevel = '') {
  return `import { defineJob, elements, sequence } from 'millrace'
${topLevel}; export default defineJob('test', (env) => {
  ${body}
})`
}

export const ENDLESS = jobSource("env.from(sequence(1, 1e9), { recordsPerSecond: 50 }).map((n) => 'tick ' + n).print()")

export function applicationIdIn(text: string) {
  const [id] = /application_\d+_\d+/.exec(text) ?? []
  if (!id) throw new Error(`There is no application id in:\n${text}`)
  return id
}

export const jsonLines = (text: string) => text.split('\n').flatMap((line) => (line ? [JSON.parse(line)] : []))

export async function committedRecords(folder: string) {
  const names = (await readdir(folder)).filter((name) => !/^[._]/.test(name))
  return jsonLines((await Promise.all(names.map((name) => readFile(join(folder, name), 'utf8')))).join(''))
}

/** Stands in for `nc -l`. */
export async function listen() {
  const server = createServer((socket) => socket.on('error', () => undefined))
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close())
  const connection = once(server, 'connection').then(([socket]) => socket as Socket)
  return { port: (server.address() as AddressInfo).port, connection }
}
