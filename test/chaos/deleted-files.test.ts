import { existsSync, readdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { S3 } from '@aws-sdk/client-s3'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { ascending, committedLines, numbers } from '../stream/connectors/scratch.js'
import { openSandbox, type Sandbox } from '../support/cli.js'
import { waitFor } from '../support/wait-for.js'

const OFTEN = '-Dexecution.checkpointing.interval=500ms'

let sandbox: Sandbox
let endpoint: string
let bucket: { keys(prefix: string): Promise<string[]>; remove(key: string): Promise<unknown> }
let jobs = 0

function jobOf(body: string) {
  return sandbox.write(
    `job-${++jobs}.ts`,
    `import { defineJob, elements, files, sequence } from 'millrace'
    export default defineJob('job', (env) => { ${body} })`,
  )
}

async function millrace(...args: string[]) {
  const { code, stdout, stderr } = await sandbox.run(args)
  if (code !== 0) throw new Error(stderr)
  return stdout.trim()
}

const viewOf = async (id: string) => (await fetch(`${endpoint}/api/v1/applications/${id}`)).json()
const until = (id: string, holds: (job) => unknown) =>
  waitFor(`${holds}`, async () => holds((await viewOf(id)).jobs[0]))
const adviceIn = (text: string) => /-s (s3:\S+)/.exec(text)?.[1]
const numbersIn = (folder: string) => (existsSync(folder) ? ascending(committedLines(folder).map(Number)) : [])

beforeAll(async () => {
  sandbox = await openSandbox()
  endpoint = (await sandbox.dev()).endpoint
  const job = await jobOf(
    'env.from(elements([0])).map(() => [process.env.AWS_ENDPOINT_URL_S3, process.env.MILLRACE_BUCKET]).print()',
  )
  const [s3Endpoint, Bucket] = JSON.parse(await millrace('run', job))
  expect(s3Endpoint).toMatch(/^http:\/\/127\.0\.0\.1:/)
  const credentials = { accessKeyId: 'local', secretAccessKey: 'local' }
  const s3 = new S3({ endpoint: s3Endpoint, region: 'us-east-1', credentials, forcePathStyle: true })
  bucket = {
    keys: async (Prefix) => (await s3.listObjectsV2({ Bucket, Prefix })).Contents?.map(({ Key }) => Key) ?? [],
    remove: (Key) => s3.deleteObject({ Bucket, Key }),
  }
})

afterAll(() => sandbox.dispose())

test('a deleted piece fails the job, whose checkpoint then gives up the rest and what it had collected', async () => {
  const folder = join(sandbox.directory, 'piece')
  const writing = (more: string) =>
    jobOf(`const numbers = env.from(sequence(1, 400), { recordsPerSecond: 100 })
      numbers.to(files.jsonLinesSink('piece', { maxFileAge: '1h', ${more} }))
      numbers.collect()`)
  const run = sandbox.start(['run', OFTEN, await writing('')])
  await waitFor('pieces', () => existsSync(folder) && readdirSync(folder).length >= 3)
  rmSync(join(folder, readdirSync(folder)[0]))
  const failed = await run.exited
  expect(failed).toMatchObject({ code: 1, stderr: expect.stringContaining('Output is lost') })
  const lost = Number(/lost: (\d+) record/.exec(failed.stderr)[1])

  const location = adviceIn(failed.stderr)
  expect((await sandbox.run(['run', '-s', location, await writing('')])).code).toBe(1)
  const mended = await sandbox.run(['run', '-s', location, await writing("onLoss: 'warn'")])
  expect(numbersIn(folder)).toEqual(numbers(400 - lost, lost + 1))
  let collected = ''
  for (const { stderr } of [failed, mended]) {
    collected += await (
      await fetch(`${endpoint}/api/v1/applications/${/application_\w+/.exec(stderr)[0]}/results`)
    ).text()
  }
  expect(collected.match(/\d+/g).map(Number)).toEqual(numbers(400, 1))
})

test('a savepoint restores in silence after the whole output folder was taken away', async () => {
  const folder = join(sandbox.directory, 'taken')
  const job = await jobOf("env.from(sequence(1, 600), { recordsPerSecond: 100 }).to(files.jsonLinesSink('taken'))")
  const id = await millrace('run', '-d', '-p', '2', '--slots', '2', job)
  await until(id, ({ operators }) => operators[0].recordsOut > 0)
  const savepoint = await millrace('stop', id)
  const taken = numbersIn(folder)
  rmSync(folder, { recursive: true })
  const { code, stderr } = await sandbox.run(['run', '-s', savepoint, job])
  expect([code, taken.length > 0, stderr.includes('Warning')]).toEqual([0, true, false])
  expect(ascending([...taken, ...numbersIn(folder)])).toEqual(numbers(600, 1))
})

test('results that were deleted are missed', async () => {
  const id = await millrace(
    'run',
    '-d',
    OFTEN,
    await jobOf('env.from(sequence(1, 200), { recordsPerSecond: 100 }).collect()'),
  )
  await until(id, ({ state }) => state === 'FINISHED')
  const results = () => fetch(`${endpoint}/api/v1/applications/${id}/results`)
  expect((await results()).status).toBe(200)
  await bucket.remove((await bucket.keys(`applications/${id}/`)).findLast((key) => key.includes('/results/')))
  expect((await (await results()).json()).error.message).toContain('The job collected 200 records, but')
})

const TINY_CACHE = '-Dstate.cache.size=1k'

const RECORDS = 6000
/** Many keys at the start and at the end, so that the files in between are old and still needed. */
const keyOf = (n: number) => (n < 400 || n >= 5600 ? n % 400 : n % 3)

/** Each running count of each key, as one number. */
function expectedCounts() {
  const counts = Array(400).fill(0)
  return ascending(
    numbers(RECORDS)
      .map(keyOf)
      .map((key) => key * 10_000 + ++counts[key]),
  )
}

const countingInto = (folder: string) =>
  jobOf(`env.from(sequence(0, ${RECORDS - 1}), { recordsPerSecond: 200 })
    .map((n) => ({ key: (${keyOf})(n), count: 1 })).keyBy(({ key }) => key).sum('count')
    .map(({ key, count }) => key * 10000 + count).to(files.jsonLinesSink('${folder}'))`)

const stateFilesOf = async (id: string) =>
  (await bucket.keys(`applications/${id}/`)).filter((key) => key.includes('/checkpoints/state/'))

async function killWorkerOf(id: string) {
  const worker = (await sandbox.workers()).find(({ payload }) => payload.applicationId === id)
  process.kill(worker.pid, 'SIGKILL')
}

test('a job outlives all its state files, a rescale, and the savepoint that it then starts from', async () => {
  const job = await countingInto('rounds')
  const first = await millrace('run', '-d', OFTEN, TINY_CACHE, job)
  await until(first, ({ checkpoints }) => checkpoints.completed >= 6)
  for (const key of await stateFilesOf(first)) await bucket.remove(key)
  await until(first, ({ checkpoints }) => checkpoints.damage?.replacedBy)
  expect((await sandbox.run(['why', first])).stdout).toMatch(/was found\s+missing/)
  await millrace('rescale', first, '-p', '3')
  const savepoint = await millrace('stop', first)

  const second = await millrace('run', '-d', OFTEN, TINY_CACHE, '-p', '2', '-s', savepoint, job)
  await until(second, ({ checkpoints }) => checkpoints.completed >= 1)
  const saved = await bucket.keys(`${savepoint.replace(/^s3:..[^/]+./, '')}/`)
  expect(saved.filter((key) => key.includes('/state/'))).not.toEqual([])
  for (const key of saved) await bucket.remove(key)
  await killWorkerOf(second)

  expect(await until(second, (view) => view.finishedAtMs && view)).toMatchObject({ state: 'FINISHED', restarts: 1 })
  expect(numbersIn(join(sandbox.directory, 'rounds'))).toEqual(expectedCounts())
  await waitFor(
    'the files to go',
    async () => [...(await stateFilesOf(first)), ...(await stateFilesOf(second))].length === 0,
  )
})

test('a job with no disk fails by name when its state files go, and its savepoint finishes the work', async () => {
  const job = await countingInto('diskless')
  const id = await millrace('run', '-d', OFTEN, TINY_CACHE, '-Dstate.cache.disk-size=1k', job)
  await until(id, ({ checkpoints }) => checkpoints.completed >= 6)
  const savepoint = await millrace('savepoint', id)
  for (const key of await stateFilesOf(id)) await bucket.remove(key)
  const { state, rootCause, checkpoints } = await until(id, (view) => view.finishedAtMs && view)

  expect([state, rootCause.kind, rootCause.operator]).toEqual(['FAILED', 'damaged-checkpoint', 'sum'])
  expect(rootCause.message).toMatch(/checkpoints\/state\/\S+ is missing/)
  expect(checkpoints.damage.fallbackLocation).toBe(savepoint)
  await millrace('run', '-s', savepoint, job)
  expect([...new Set(numbersIn(join(sandbox.directory, 'diskless')))]).toEqual(expectedCounts())
})
