// Prerequisites: java, flink
import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { openSandbox, type Sandbox } from '../support/cli.js'
import { startProcess } from '../support/processes.js'
import { waitFor } from '../support/wait-for.js'
import { PEERS } from './peers/catalog.js'

const JOBS = `
import { defineJob, sequence } from 'millrace'
const count = (env) => env.from(sequence(1, 1e9), { recordsPerSecond: 20 }).uid('numbers')
export default defineJob('endless', (env) => count(env).keyBy(() => 0).reduce((a, b) => a + b).uid('sum').print())
export const unsaveable = defineJob('unsaveable', (env) =>
  count(env).keyBy(() => 0).map((n) => { if (n > 3) for (;;) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0); return n }).print())
`

let sandbox: Sandbox
let endpoint: string
let lib: string
let jar: string

beforeAll(async () => {
  sandbox = await openSandbox()
  lib = await PEERS.flink.install()
  endpoint = (await sandbox.dev()).endpoint
  await sandbox.write('conf/config.yaml', 'client.timeout: 120 s\nrest.retry.max-attempts: 0\n')
  await sandbox.write('jobs.ts', JOBS)
  expect(await sandbox.run(['bundle', 'jobs.ts', '-o', 'jobs.mjs'])).toMatchObject({ code: 0 })
  const body = new FormData()
  body.set('jarfile', new File([await readFile(join(sandbox.directory, 'jobs.mjs'))], 'jobs.mjs'))
  jar = (await (await fetch(`${endpoint}/jars/upload`, { method: 'POST', body })).json()).filename.split('/').at(-1)
})
afterAll(() => sandbox.dispose())

const get = async (path: string) => (await fetch(endpoint + path)).json()
const post = async (path: string, body: object) =>
  (await fetch(endpoint + path, { method: 'POST', body: JSON.stringify(body) })).json()
const reaches = (job: string, state: string) =>
  waitFor(`${job} to be ${state}`, async () => (await get(`/jobs/${job}/status`)).status === state)

/** The class that bin/flink starts. */
async function flink(action: string, ...args: string[]) {
  const options = ['-XX:TieredStopAtLevel=1', '-cp', join(lib, '*'), 'org.apache.flink.client.cli.CliFrontend']
  const { code, stdout, stderr } = await startProcess(
    'java',
    [...options, action, '-m', new URL(endpoint).host, ...args],
    {
      env: { PATH: process.env.PATH, FLINK_CONF_DIR: join(sandbox.directory, 'conf') },
      timeout: 180_000,
    },
  ).exited
  return { code, output: stdout + stderr }
}

async function succeed(action: string, ...args: string[]) {
  const { code, output } = await flink(action, ...args)
  expect(code, output).toBe(0)
  return output
}

async function run(request: object) {
  const answer = await post(`/jars/${jar}/run`, request)
  expect(answer).toEqual({ jobid: expect.any(String) })
  await reaches(answer.jobid, 'RUNNING')
  return answer.jobid
}

test("Flink's command line lists, saves, stops and cancels jobs that were run from an upload", async () => {
  const first = await run({})
  expect(await succeed('list')).toContain(`${first} : endless (RUNNING)`)
  const saved = /Path: (s3:\S+)/.exec(await succeed('savepoint', first))[1]
  expect((await get(`/jobs/${first}/checkpoints`)).latest.savepoint.external_path).toBe(saved)
  expect((await get('/taskmanagers')).taskmanagers).toMatchObject([{ slotsNumber: 1, freeSlots: 0 }])
  expect((await get(`/jobs/${first}`)).vertices[1].metrics['read-records']).toBeGreaterThan(0)
  const savepointPath = /Path: (s3:\S+)/.exec(await succeed('stop', first))[1]
  await reaches(first, 'FINISHED')

  const second = await run({ savepointPath })
  expect((await get(`/jobs/${second}/checkpoints`)).counts.restored).toBe(1)
  expect(await succeed('cancel', second)).toContain(`Cancelled job ${second}`)
  await reaches(second, 'CANCELED')
  expect(await succeed('list', '-a')).toContain(`${second} : endless (CANCELED)`)
  expect(await flink('cancel', 'f'.repeat(32))).toMatchObject({
    code: 1,
    output: expect.stringContaining('There is no job'),
  })
})

test("Flink's command line shows why a savepoint failed", async () => {
  const job = await run({ entryClass: 'unsaveable', flinkConfiguration: { 'execution.checkpointing.interval': '1h' } })
  const triggerId = 'a'.repeat(32)
  const saving = flink('savepoint', job)
  await waitFor(
    'the savepoint to start',
    async () => (await get(`/jobs/${job}/checkpoints`)).counts.in_progress,
    120_000,
  )
  expect(await post(`/jobs/${job}/savepoints`, { triggerId })).toEqual({ errors: [expect.stringContaining('busy')] })
  await fetch(`${endpoint}/jobs/${job}`, { method: 'PATCH' })
  expect(await saving).toMatchObject({
    code: 1,
    output: expect.stringMatching(/Caused by: .*FlinkException: .*cancel/i),
  })
})

test('a run with bad arguments is refused with the reason', async () => {
  expect((await post(`/jars/${jar}/run`, { programArgsList: ['--speed', '9'] })).errors[0]).toContain('--speed')
})
