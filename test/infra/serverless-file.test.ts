import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { parse } from 'yaml'
import { parseServerlessFile } from '../../infra/local/serverless-file.js'
import { functionEnvironment } from '../../infra/local/stack.js'
import { workerFunctionsOf } from '../../lib/platform/lambda/worker-functions.js'

const text = readFileSync(new URL('../../serverless.yml', import.meta.url), 'utf8')
const stack = parseServerlessFile(text)

test('the environment names what the stack creates', () => {
  expect(functionEnvironment(stack, 'http://127.0.0.1:1')).toMatchObject({
    MILLRACE_TABLE: stack.tables[0].creation.TableName,
    MILLRACE_BUCKET: stack.buckets[0],
    MILLRACE_EVENTS_QUEUE_URL: `http://127.0.0.1:1/000000000000/${stack.queues[0].name}`,
    MILLRACE_DEAD_LETTER_QUEUE_URL: `http://127.0.0.1:1/000000000000/${stack.queues[1].name}`,
  })
})

test('the environment lists each worker function with its true size', () => {
  const workers = stack.functions.filter(({ file }) => file === 'dist/functions/worker.mjs')
  expect(workerFunctionsOf(stack.environment)).toEqual(
    workers.map(({ name, memoryMb }) => ({ name, memoryMb })).sort((a, b) => a.memoryMb - b.memoryMb),
  )
  expect(workers.map(({ memoryMb }) => memoryMb)).toEqual([2048, 1024, 4096, 10_240])
})

test('the names under which existing homes keep their data do not change', () => {
  expect([stack.tables[0].creation.TableName, ...stack.buckets, ...stack.queues.map(({ name }) => name)]).toEqual([
    'millrace-local',
    'millrace-local-bucket',
    'millrace-local-events',
    'millrace-local-dead-letters',
  ])
})

test('a message stays hidden for as long as its handler may run, as Lambda demands', () => {
  const margins = stack.functions.flatMap(({ queueTriggers, timeoutMs }) =>
    queueTriggers.map(
      ({ queue }) => stack.queues.find(({ name }) => name === queue).attributes.VisibilityTimeout * 1000 - timeoutMs,
    ),
  )
  expect(margins).toHaveLength(2)
  expect(Math.min(...margins)).toBeGreaterThanOrEqual(0)
})

test('each function is packaged with its handler', () => {
  for (const { handler, package: packaged } of Object.values(parse(text, { merge: true }).functions)) {
    expect(packaged.patterns).toContain(handler.replace('.handler', '.mjs'))
  }
})

test.each([
  ['{ Ref: Bucket }', '{ Ref: Missing }', /a reference to Missing/],
  ['{ Ref: Bucket }', '{ Fn::ImportValue: shared }', /Fn::ImportValue/],
  ['{sls:stage}-events', '{env:STAGE}-events', /env:STAGE/],
  ['rate(1 minute)', 'cron(0 * * * ? *)', /the schedule cron/],
  ['- schedule: rate(1 minute)', '- sns: topic', /sns/],
  ['maximumRetryAttempts: 0', 'maximumRetryAttempts: 2', /does not retry/],
])('changing %s to %s is refused, not ignored', (before, after, error) => {
  expect(() => parseServerlessFile(text.replace(before, after))).toThrow(error)
})
