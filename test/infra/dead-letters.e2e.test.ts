import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { startCloud } from '../../infra/local/cloud.js'
import { tableKeys } from '../../lib/control/table/table-keys.js'
import { DynamoTable } from '../../lib/platform/aws/dynamo-table.js'
import { jobSource } from '../e2e/cli-jobs.js'
import { createSandbox, ROOT } from '../support/cli.js'
import { stack } from '../support/emulators.js'
import { waitFor } from '../support/wait-for.js'

/** The built functions. An event has one chance, and with no scheduled sweep only a redrive gives it another. */
const deployment = {
  runtimeFile: join(ROOT, 'dist/local/runtime.mjs'),
  s3ThreadFile: join(ROOT, 'dist/local/s3-thread.mjs'),
  stack: {
    ...stack,
    functions: stack.functions.map((each) => ({ ...each, file: join(ROOT, each.file), schedulesMs: [] })),
    queues: stack.queues.map(({ name, attributes }) => {
      if (!attributes.RedrivePolicy) return { name, attributes }
      const RedrivePolicy = JSON.stringify({ ...JSON.parse(attributes.RedrivePolicy), maxReceiveCount: 1 })
      return { name, attributes: { ...attributes, VisibilityTimeout: '2', RedrivePolicy } }
    }),
  },
}

test('an event that keeps failing shows in status, and redrive sets its job going once the fault is mended', async () => {
  const millrace = await createSandbox()
  const cloud = await startCloud(deployment, { home: millrace.home, port: 0 })
  // These hooks run in reverse, so the sandbox finds no cloud to kill.
  onTestFinished(() => cloud.stop())
  const faults = vi.spyOn(console, 'error').mockImplementation(() => {})
  onTestFinished(() => faults.mockRestore())
  const table = new DynamoTable(process.env)
  await table.put({ ...tableKeys.ledger, version: 99 })

  const file = await millrace.write('job.ts', jobSource("env.from(elements(['mended'])).print()"))
  const id = (await millrace.run(['run', '-d', file])).stdout.trim()
  const letters = () => table.query({ pk: id, prefix: 'dead-letter#', limit: 1 })
  await waitFor('a dead letter', async () => faults.mock.calls.length > 0 && (await letters()).length > 0)
  await table.delete(tableKeys.ledger)
  expect((await millrace.run(['status', id])).stdout).toMatch(/ACCEPTED.*1 dead letter; "millrace redrive/s)

  expect((await millrace.run(['redrive', id])).stderr).toContain('Queued 1 dead letter.')
  expect((await millrace.run(['logs', '-f', id])).stdout).toContain('mended')
  const after = await fetch(`${cloud.endpoint}/api/v1/applications/${id}`)
  expect(await after.json()).toMatchObject({ state: 'FINISHED' })
})
