// Prerequisites: linux, jdk, hadoop-client
import { afterAll, beforeAll, expect, test } from 'vitest'
import { openYarnCloud, type YarnCloud } from './yarn-rpc/cloud.js'

let cloud: YarnCloud

beforeAll(async () => {
  // The master outlives this lease several times.
  cloud = await openYarnCloud(['--lease', '1s'])
})
afterAll(() => cloud.close())

test("Hadoop's own clients submit, negotiate, start, stop and report", async () => {
  const conf = await cloud.conf('conf')
  const id = (await cloud.java(conf, 'Client', 'submit', await cloud.sandbox.write('a 100% file', 'hello'))).trim()
  await cloud.until(id, 'its end', ({ finishedAtMs }) => finishedAtMs)
  const printed = (await cloud.logs(id)).match(/(?<= stdout {2}).*\n/g)?.join('')
  expect(printed).toBe(`argument: $HOME "quoted"
resource: hello
queue: default
allocated: 0 <memory:2048, vCores:1>
allocated: 1 <memory:2048, vCores:1>
allocated: 2 <memory:2048, vCores:1>
status: RUNNING
exits: [7, -105, -100]
late start: YarnException
`)
  expect(await cloud.java(conf, 'Client', 'describe')).toBe(`nodes: 1
capacity: <memory:65536, vCores:128>
lost nodes: []
root.default: 1.0
unknown queue: null
resource: memory-mb
resource: vcores
negotiator: FAILED As planned.
attempts: 1
running: []
unknown application: ApplicationNotFoundException
unknown method: RpcNoSuchMethodException
`)
})
