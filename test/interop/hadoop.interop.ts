// Prerequisites: jdk, hadoop
import { afterAll, beforeAll, expect, test } from 'vitest'
import { openSandbox, type Sandbox } from '../support/cli.js'
import { type Servers, talkToWebHdfs, talkToYarn } from './hadoop/conversation.js'
import { type MiniCluster, startMiniCluster } from './hadoop/mini-cluster.js'

/** Each is in docs/reference/compatible-apis.md. */
const DELIBERATE = {
  webhdfs: [],
  yarn: [
    'GET /nodes?states=nonsense: Hadoop 400 IllegalArgumentException, Millrace 400 BadRequestException',
    'GET /apps: .apps.app[].trackingUrl is undefined there, string here',
    'GET /apps?states=accepted,running: .apps.app[].trackingUrl is undefined there, string here',
    'GET /apps?finalStatus=nonsense: Hadoop 400 IllegalArgumentException, Millrace 400 BadRequestException',
    'GET /apps/application_ID: .app.trackingUrl is undefined there, string here',
    'PUT /apps/application_ID/queue unknown: Hadoop 503 UndeclaredThrowableException, Millrace 400 BadRequestException',
    'PUT /apps/application_ID/queue once ended: Hadoop 400, Millrace 400 BadRequestException',
  ],
}

let hadoop: MiniCluster
let sandbox: Sandbox
let millrace: Servers

beforeAll(async () => {
  sandbox = await openSandbox()
  const { endpoint } = await sandbox.dev()
  millrace = { yarn: endpoint, webHdfs: endpoint, hdfs: 'hdfs://' }
  hadoop = await startMiniCluster({}, ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC'])
})
afterAll(() => Promise.all([hadoop?.stop(), sandbox.dispose()]))

test.each([
  ['webhdfs', talkToWebHdfs],
  ['yarn', talkToYarn],
])('%s answers as Hadoop does', async (name, talk) => {
  const [real, ours] = await Promise.all([talk(hadoop), talk(millrace)])
  expect([...ours.keys()]).toEqual([...real.keys()])
  const differences: string[] = []
  const absent = new Set<string>()
  for (const [request, { outcome, fields }] of real) {
    const answer = ours.get(request)
    if (answer.outcome !== outcome) {
      differences.push(`${request}: Hadoop ${outcome}, Millrace ${answer.outcome}`)
      continue
    }
    for (const [path, type] of answer.fields) {
      if (fields.get(path) !== type) differences.push(`${request}: ${path} is ${fields.get(path)} there, ${type} here`)
    }
    for (const path of fields.keys()) {
      const parent = path.replace(/(\.[^.]*)$/, '')
      if (!answer.fields.has(path) && answer.fields.has(parent)) absent.add(path.slice(1))
    }
  }
  expect.soft(differences).toEqual(DELIBERATE[name])
  await expect(`${[...absent].sort().join('\n')}\n`).toMatchFileSnapshot(`hadoop/${name}-absent-fields.txt`)
})
