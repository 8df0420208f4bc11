import { createHash } from 'node:crypto'
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { arg, defineJob, files } from 'millrace'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { createControlPlane } from '../../functions/wiring/control-plane.js'
import { createRouter } from '../../lib/api/router.js'
import { RefusedError } from '../../lib/cli/cloud/transport.js'
import { stageJob } from '../../lib/cli/remote/stage-job.js'
import { BUNDLE_HEADER } from '../../lib/core/bundle/format.js'
import { S3Bucket } from '../../lib/platform/aws/s3-bucket.js'
import { recordPathUses } from '../../lib/stream/connectors/storage/path-uses.js'
import { compileJob } from '../../lib/stream/sdk/compile.js'
import { type Emulators, startEmulators } from '../support/emulators.js'

const folder = mkdtempSync(join(tmpdir(), 'millrace-remote-'))
const bundle = Buffer.from(`${BUNDLE_HEADER}\nexport default 1\n`)
const hashOf = (bytes) => createHash('sha256').update(bytes).digest('hex')
let emulators: Emulators
let router: ReturnType<typeof createRouter>

async function send({ method, path, headers, body }) {
  const response = await router.request(`/api/v1${path}`, { method, headers, body })
  const answer = await response.json()
  if (!response.ok) throw new RefusedError(response.status, answer.error.message)
  return answer
}

const post = (path, body = {}) =>
  send({ method: 'POST', path, headers: { 'content-type': 'application/json' }, body: JSON.stringify(body) })

function stage(build, args: string[]) {
  const job = defineJob('job', { input: arg.path('In').optional(), output: arg.path('Out').optional() }, build)
  const compile = (args: string[]) => {
    const paths = recordPathUses()
    compileJob(job, args)
    return { bundle, args, paths }
  }
  return stageJob({ transport: { send } }, compile(args), async (args) => compile(args))
}

const copy = (env, { input, output }) => void env.from(files.text(input)).to(files.textSink(output))

beforeAll(async () => {
  emulators = await startEmulators()
  router = createRouter(createControlPlane({ ...emulators.environment, MILLRACE_SHARED_DISK: undefined }))
  mkdirSync(join(folder, 'in/day 1'), { recursive: true })
  for (const [name, text] of Object.entries({ 'day 1/é+.txt': 'a\n', empty: '', '.secret': 'no' })) {
    writeFileSync(join(folder, 'in', name), text)
  }
})

afterAll(async () => {
  await emulators.stop()
  rmSync(folder, { recursive: true })
})

test("a local input goes to the bucket without its hidden files, and the job's argument follows it", async () => {
  const { job, bundleHash } = await stage(copy, [`--input=${folder}/in/`, '--output', 's3://results/out'])
  const [, prefix] = /^--input=s3:\/\/millrace-local-bucket\/(inputs\/[0-9a-f]{64}\/in)$/.exec(job.args[0])
  expect(job.paths).toEqual([])
  const bucket = new S3Bucket(emulators.environment)
  const stored = {}
  for await (const key of bucket.list(prefix))
    stored[key.slice(prefix.length)] = Buffer.from(await bucket.get(key)).toString()
  expect(stored).toEqual({ '/day 1/é+.txt': 'a\n', '/empty': '' })
  expect(await send({ method: 'GET', path: `/bundles/${bundleHash}` })).toEqual({ hash: hashOf(bundle) })
})

test.each([
  ['a local output', copy, ['--input', folder, '--output', 'out'], 's3://millrace-local-bucket/outputs/NAME'],
  ['a missing input', copy, ['--input', `${folder}/none`, '--output', 's3://results/out'], 'There is no file'],
  ['a pattern', copy, ['--input', `${folder}/*.txt`, '--output', 's3://results/out'], 'Name a file or a folder'],
  ['a path in the code', (env) => void env.from(files.text('a.txt')).print(), [], '"millrace upload a.txt"'],
  [
    'a watched folder',
    (env, { input }) => void env.from(files.text(input, { watch: '1s' })).print(),
    ['--input', folder],
    'Watch an s3://',
  ],
  [
    'a path that no connector gets',
    (env) => void env.from(files.text('s3://data/a')).print(),
    ['--input', 'a'],
    'No file source',
  ],
])('%s is refused before anything is sent', async (_, build, args, message) => {
  const before = { ...emulators.requests }
  await expect(stage(build, args)).rejects.toThrow(message)
  expect(emulators.requests).toEqual(before)
})

test("a bundle's URL is signed for its length and hash, and other content never becomes usable", async () => {
  const wanted = Buffer.from(`${BUNDLE_HEADER}\nexport default 2\n`)
  const path = `/bundles/${hashOf(wanted)}`
  const { url, headers } = await post(`${path}/upload`, { bytes: wanted.length })
  expect(new URL(url).searchParams.get('X-Amz-SignedHeaders')).toBe('content-length;host;x-amz-checksum-sha256')
  expect(Buffer.from(headers['x-amz-checksum-sha256'], 'base64').toString('hex')).toBe(hashOf(wanted))
  await expect(post(`${path}/confirm`)).rejects.toThrow('has not been uploaded')
  await new S3Bucket(emulators.environment).put(`${path.slice(1)}.mjs`, bundle)
  await expect(post(`${path}/confirm`)).rejects.toThrow(`SHA-256 is ${hashOf(bundle)}`)
  await expect(send({ method: 'GET', path })).rejects.toThrow('There is no bundle')
})

test.each(['../up', '/rooted', 'a//b', 'a\0', 'é'.repeat(500)])('an input cannot have bad name %#', async (name) => {
  const declared = [{ name, bytes: 1, sha256: hashOf('a') }]
  await expect(post(`/inputs/${hashOf('a')}`, { files: declared })).rejects.toMatchObject({ status: 400 })
})
