import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { authorizationFor } from '../../lib/cli/cloud/token.js'
import { findOsls, shippedService } from '../../lib/cli/deployment/osls.js'
import { customise } from '../../lib/cli/deployment/service-definition.js'
import { targetOf } from '../../lib/cli/deployment/target.js'

const chosen = (choices = {}) => customise(shippedService(), { settings: {}, reservedConcurrency: true, ...choices })
const reserved = ({ functions }) => Object.values(functions).map((each) => each.reservedConcurrency)

test("the workers' reserved concurrency follows the cluster's memory, and serverless.yml has the default's", () => {
  expect(reserved(chosen())).toEqual(reserved(shippedService()))
  const small = chosen({ settings: { 'yarn.nodemanager.resource.memory-mb': '8192' } })
  expect(small.functions.worker.reservedConcurrency).toBe(8)
  expect(small.provider.environment.MILLRACE_CLUSTER_SETTINGS).toBe('{"yarn.nodemanager.resource.memory-mb":"8192"}')
  expect(JSON.stringify(chosen({ reservedConcurrency: false }))).not.toContain('reservedConcurrency')
})

test('a grant covers its path and what is under it, and not the paths that only start the same', () => {
  const { Statement } = chosen({ allowRead: ['s3://logs/clicks/'] }).resources.at(-1).Resources.WorkerDataPolicy
    .Properties.PolicyDocument
  expect(Statement.map(({ Action, Resource }) => [Action, JSON.stringify(Resource).match(/s3:::[^"]*/g)])).toEqual([
    [['s3:ListBucket'], ['s3:::logs']],
    [['s3:GetObject'], ['s3:::logs/clicks', 's3:::logs/clicks/*']],
  ])
})

test.each([
  [{ allowRead: ['logs'] }, '--allow-read takes s3://BUCKET'],
  [{ allowWrite: ['s3://*'] }, '--allow-write takes s3://BUCKET'],
  [{ workerPolicy: ['ReadOnlyAccess'] }, 'the ARN of an IAM policy'],
  [{ alarmEmail: 'nobody' }, 'takes an address'],
  [{ settings: { 'yarn.scheduler.maximum-allocation-mb': '20480' } }, 'the largest worker has 10240 MB'],
])('%o is refused before osls runs', (choices, message) => {
  expect(() => chosen(choices)).toThrow(message)
})

test("no stage's name can start the names of another's resources", () => {
  expect(targetOf({ stage: 'prod' }, { AWS_REGION: 'eu-west-1' })).toMatchObject({
    name: 'millrace-prod',
    region: 'eu-west-1',
  })
  expect(() => targetOf({ stage: 'prod-in' }, {})).toThrow('--stage takes')
  expect(() => targetOf({ stage: 'prod', region: 'Ireland' }, {})).toThrow('eu-west-1')
})

test('credentials that could name two accounts are refused', () => {
  expect(() => targetOf({ stage: 'dev' }, { AWS_PROFILE: 'a', AWS_ACCESS_KEY_ID: 'b' })).toThrow('Unset one')
  expect(() => targetOf({ stage: 'dev' }, { AWS_DEV_PROFILE: 'a' })).toThrow('Unset AWS_DEV_PROFILE')
})

test('a missing or old osls is explained', () => {
  const folder = mkdtempSync(join(tmpdir(), 'millrace-osls-'))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  expect(() => findOsls([])).toThrow('npm install --save-dev osls@4')
  mkdirSync(join(folder, 'node_modules/osls'), { recursive: true })
  writeFileSync(join(folder, 'node_modules/osls/package.json'), '{"version":"3.60.0"}')
  expect(() => findOsls([folder])).toThrow('needs osls 4, and found 3.60.0')
})

test('the token is given only to TLS or loopback', () => {
  for (const endpoint of ['https://api.example', 'http://127.0.0.1:8088', 'http://localhost', 'http://[::1]:1']) {
    expect(authorizationFor(endpoint, 'secret\n')).toEqual({ authorization: 'Bearer secret' })
  }
  for (const endpoint of ['http://api.example', 'http://127.0.0.1.example', 'http://localhost.example']) {
    expect(() => authorizationFor(endpoint, 'secret')).toThrow('Use https')
    expect(authorizationFor(endpoint, undefined)).toEqual({})
  }
  expect(() => authorizationFor('https://api.example', 'two\nlines')).toThrow('more than a token')
})
