import { existsSync, readFileSync } from 'node:fs'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { Lambda } from '@aws-sdk/client-lambda'
import { SQS } from '@aws-sdk/client-sqs'
import { build } from 'esbuild'
import { onTestFinished } from 'vitest'
import { type LocalCloudOptions, startCloud } from '../../infra/local/cloud.js'
import { stack } from '../support/emulators.js'
import { buildS3Thread } from '../support/s3-thread.js'
import { waitFor } from '../support/wait-for.js'

const here = (path: string) => fileURLToPath(new URL(path, import.meta.url))

/** The stack of serverless.yml with stand-in handlers, and an events queue that retries after a second, once. */
const fixtureStack = {
  ...stack,
  functions: stack.functions.map((definition) => ({
    ...definition,
    file: here('fixtures/functions.mjs'),
    exportName: definition.name.split('-')[2],
  })),
  queues: stack.queues.map(({ name, attributes }) => {
    if (!attributes.RedrivePolicy) return { name, attributes }
    const RedrivePolicy = JSON.stringify({ ...JSON.parse(attributes.RedrivePolicy), maxReceiveCount: 2 })
    return { name, attributes: { ...attributes, VisibilityTimeout: '1', RedrivePolicy } }
  }),
}

/** A folder in which a test can start clouds, one after another or at once. All is cleaned up when the test ends. */
export async function createSite(s3Faults?: string) {
  const directory = await mkdtemp(join(tmpdir(), 'millrace-cloud-'))
  onTestFinished(() => rm(directory, { recursive: true, force: true }))
  const home = join(directory, 'home')
  const log = join(directory, 'events.jsonl')
  const runtimeFile = join(directory, 'runtime.mjs')
  const entryPoints = [here('../../infra/local/runtime.ts')]
  await build({ entryPoints, outfile: runtimeFile, bundle: true, platform: 'node', format: 'esm' })
  const s3ThreadFile = await buildS3Thread(s3Faults)

  const events = (handler: string) =>
    (existsSync(log) ? readFileSync(log, 'utf8').trim().split('\n') : [])
      .map((line) => JSON.parse(line))
      .flatMap((entry) => (entry.handler === handler ? entry.event : []))
  const records = (handler: string) => events(handler).flatMap((event) => event.Records ?? [])
  let reports = 0

  async function start(options: Partial<LocalCloudOptions> = {}, alter = (definition) => definition) {
    const deployment = {
      stack: { ...fixtureStack, functions: fixtureStack.functions.map(alter) },
      runtimeFile,
      s3ThreadFile,
    }
    const cloud = await startCloud(deployment, { home, port: 0, clusterSettings: { log }, ...options })
    onTestFinished(() => cloud.stop())
    const { AWS_ENDPOINT_URL_SQS: endpoint, MILLRACE_EVENTS_QUEUE_URL: QueueUrl } = process.env
    const config = { endpoint, region: 'us-east-1', credentials: { accessKeyId: 'local', secretAccessKey: 'local' } }
    const lambda = new Lambda(config)
    return {
      ...cloud,
      clientConfig: config,
      lambda,
      send: (...bodies: string[]) =>
        new SQS(config).sendMessageBatch({
          QueueUrl,
          Entries: bodies.map((MessageBody, index) => ({ Id: `m${index}`, MessageBody })),
        }),
      /** Resolves to what the worker saw, once it runs. */
      async launch(act: string) {
        const report = join(directory, `report-${reports++}.json`)
        const Payload = JSON.stringify({ act, report })
        await lambda.invoke({ FunctionName: 'millrace-local-worker', InvocationType: 'Event', Payload })
        await waitFor('the worker to run', () => existsSync(report))
        return JSON.parse(readFileSync(report, 'utf8'))
      },
    }
  }

  const failures = () => records('lifecycle').map(({ body }) => JSON.parse(body))
  return { directory, home, start, events, records, failures }
}
