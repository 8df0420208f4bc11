import { createHash } from 'node:crypto'
import { afterAll, beforeAll, beforeEach, describe, expect, test, vi } from 'vitest'
import { createWorkerServices } from '../../functions/wiring/worker-services.js'
import { GRACE_MS } from '../../lib/control/applications/revision.js'
import { writeManifest } from '../../lib/control/checkpoints/manifest.js'
import { controlPlaneOf } from '../../lib/control/control-plane.js'
import { ConflictError, NotFoundError } from '../../lib/control/errors.js'
import { DeadLetters } from '../../lib/control/events/dead-letters.js'
import { handleEventBatch } from '../../lib/control/events/event-batch.js'
import { encodeEvent } from '../../lib/control/events/queued-events.js'
import { Stepper } from '../../lib/control/events/stepper.js'
import { Sweeper } from '../../lib/control/events/sweeper.js'
import type { Ports } from '../../lib/core/ports/control.js'
import type { LaunchRequest } from '../../lib/core/protocol/directive.js'
import { InputError } from '../../lib/core/protocol/failure.js'
import { objectKeys } from '../../lib/core/protocol/object-keys.js'
import type { ContainerReport } from '../../lib/core/protocol/report.js'
import { packResults } from '../../lib/core/protocol/stored-results.js'
import { parseClusterSettings } from '../../lib/core/settings/cluster-settings.js'
import { createPorts } from '../../lib/platform/aws/ports.js'
import { LambdaLauncher } from '../../lib/platform/lambda/launcher.js'
import { copyGraph } from '../core/lifecycle/copy-graph.js'
import { type Emulators, startEmulators } from '../support/emulators.js'

const BUNDLE = Buffer.from('export default 1')
const bundleHash = createHash('sha256').update(BUNDLE).digest('hex')
const cluster = parseClusterSettings({ 'yarn.nodemanager.resource.memory-mb': '8192' })

let emulators: Emulators
let ports: Ports
let controlPlane: ReturnType<typeof controlPlaneOf>
let nowMs = Date.now()
/** Events that are due at once. The test plays the queue, so that it decides when they arrive. */
let queued: string[] = []

beforeAll(async () => {
  emulators = await startEmulators()
  const send = async (body: string, delayMs = 0) => void (delayMs <= 0 && queued.push(body))
  ports = { ...createPorts(emulators.environment), events: { send }, now: () => nowMs, warn: () => {} }
  controlPlane = controlPlaneOf(ports, cluster)
})
beforeEach(async () => {
  vi.restoreAllMocks()
  for (const { id } of (await controlPlane.applications.list({ live: true })).items)
    await controlPlane.applications.cancel(id)
  await deliver()
  await controlPlane.bundles.store(bundleHash, BUNDLE)
})
afterAll(() => emulators.stop())

/** Gives the bodies that failed. */
async function deliver(...bodies: string[]) {
  const driver = new Stepper(ports, new LambdaLauncher(emulators.environment), cluster)
  const failed: string[] = []
  for (queued.push(...bodies); queued.length > 0; ) {
    const messages = queued.map((body) => ({ messageId: body, body }))
    queued = []
    failed.push(...(await handleEventBatch(driver, ports, messages)))
  }
  return failed
}

const submit = (settings: Record<string, string> = {}, idempotencyKey?: string) =>
  controlPlane.submissions.submit({
    program: { bundleHash, exportName: 'default', args: [], settings, workingDirectory: '/' },
    graph: copyGraph,
    idempotencyKey,
  })

async function launch(settings: Record<string, string> = {}) {
  const { applicationId, jobId } = await submit(settings)
  await deliver()
  const request = emulators.invocations.at(-1)?.payload as LaunchRequest
  const { containerId } = request
  const report: ContainerReport = {
    applicationId,
    containerId,
    sequence: 1,
    directiveRevision: 0,
    slots: 1,
    processId: 42,
    startedAtMs: nowMs,
    deployments: [],
  }
  return { applicationId, jobId, request, report, worker: createWorkerServices(emulators.environment) }
}

describe('submission', () => {
  test('launches a worker that claims its lease once, registers and is given its tasks', async () => {
    const { applicationId, jobId, report, worker } = await launch()
    expect(await worker.leases.claim('first', report, nowMs + 8000)).toBe(true)
    expect(await worker.leases.claim('first', report, nowMs + 8000)).toBe(true)
    expect(await worker.leases.claim('second', report, nowMs + 8000)).toBe(false)
    await deliver(encodeEvent({ applicationId, type: 'report', report }))
    expect(await worker.inboxes.receive(report.containerId, new AbortController().signal)).toMatchObject([
      { directive: { revision: 1, deployments: [{ jobId, epoch: 1, phase: 'run', program: { bundleHash } }] } },
    ])
    expect(await controlPlane.applications.view(applicationId)).toMatchObject({
      state: 'RUNNING',
      containers: [{ processId: 42 }],
    })
    const { entries, cursor } = await controlPlane.output.timeline(applicationId, 6)
    expect(entries.map(({ step }) => step)).toEqual(['slots-registered', 'slots-offered', 'tasks-deployed'])
    expect(await controlPlane.output.timeline(applicationId, cursor)).toEqual({ entries: [], cursor, more: false })

    nowMs += 8000
    await deliver(encodeEvent({ applicationId, type: 'tick' }))
    expect(await worker.leases.renew('first', report, nowMs + 8000)).toBe(false)
    expect((await controlPlane.applications.view(applicationId)).diagnostics).toMatch(
      /restarting.*no heartbeat for 8 s/,
    )
  })

  test('with one idempotency key makes one application, and another body conflicts', async () => {
    const receipts = await Promise.all([submit({}, 'key'), submit({}, 'key'), submit({}, 'key')])
    expect(new Set(receipts.map(({ applicationId, jobId }) => applicationId + jobId)).size).toBe(1)
    expect(receipts.filter(({ created }) => created)).toHaveLength(1)
    await expect(submit({ 'parallelism.default': '2' }, 'key')).rejects.toThrow(ConflictError)
  })

  test.each([
    [{ 'parallelism.default': '20' }, 'can never exceed 8,192 MB'],
    [{ 'heartbeat.timeout': '3s' }, 'at least twice heartbeat.interval'],
    [{ 'pipeline.name': 'n'.repeat(300) }, 'the limit is 256'],
    [{ 'execution.state-recovery.path': 'gone' }, 'savepoints/gone/_metadata is missing'],
  ])('is refused with %j', async (settings, message) => {
    await expect(submit(settings)).rejects.toMatchObject({
      name: 'InputError',
      message: expect.stringContaining(message),
    })
  })

  test('takes its key groups from a savepoint, and names a damaged manifest', async () => {
    const settings = { 'execution.state-recovery.path': 'old' }
    const manifest = { jobId: 'j', jobName: 'copy', checkpointId: 7, maxParallelism: 16, operators: [], parts: [] }
    await writeManifest(ports.objects, 'savepoints/old/', manifest)
    const { applicationId } = await submit(settings)
    expect((await controlPlane.applications.view(applicationId)).jobs[0]?.maxParallelism).toBe(16)
    await expect(
      controlPlane.operations.start({ applicationId }, { kind: 'rescale', parallelism: 17 }),
    ).rejects.toThrow('only 16 key groups')

    const text = Buffer.from((await ports.objects.get('savepoints/old/_metadata')) ?? []).toString()
    await ports.objects.put('savepoints/old/_metadata', Buffer.from(text.replace(': 16', ': 61')))
    await expect(submit(settings)).rejects.toThrow(/savepoints\/old\/_metadata is damaged: it fails its checksum/)
    await ports.objects.put('savepoints/old/_metadata', Buffer.from(text.slice(0, 50)))
    await expect(submit(settings)).rejects.toThrow(/is damaged: it is not JSON/)
  })

  test('waits for capacity, says why, and starts when it comes free', async () => {
    const first = await launch({ 'parallelism.default': '4' })
    const { applicationId } = await launch()
    expect((await controlPlane.applications.view(applicationId)).diagnostics).toMatch(
      /^Waiting for 2,048 MB.*Place in line: 1\.$/,
    )
    await controlPlane.applications.cancel(first.applicationId)
    await deliver()
    expect(await controlPlane.applications.view(applicationId)).toMatchObject({ diagnostics: '', runningContainers: 1 })
  })
})

test('a bundle must match its hash', async () => {
  await expect(controlPlane.bundles.store('0'.repeat(64), BUNDLE)).rejects.toThrow(InputError)
  expect(await controlPlane.bundles.has('0'.repeat(64))).toBe(false)
})

test('a cancel before the claim keeps the worker out', async () => {
  const { applicationId, report, worker } = await launch()
  await controlPlane.applications.cancel(applicationId)
  await deliver()
  expect(await worker.leases.claim('late', report, nowMs + 8000)).toBe(false)
  expect(await controlPlane.applications.cancel(applicationId)).toMatchObject({
    state: 'KILLED',
    finalStatus: 'KILLED',
    allocatedMemoryMb: 0,
  })
  await expect(controlPlane.operations.start({ applicationId }, { kind: 'savepoint' })).rejects.toThrow(ConflictError)
})

test("Lambda's on-failure record replaces the container, and bad messages fail alone", async () => {
  const { applicationId, request } = await launch()
  const record = { version: '1.0', requestPayload: request, responsePayload: { errorMessage: 'Runtime exited' } }
  const bad = ['not JSON', JSON.stringify({ version: 1, applicationId, type: 'report' })]
  expect(await deliver(...bad, JSON.stringify(record))).toEqual(bad)
  expect((await controlPlane.applications.view(applicationId)).containers).toMatchObject([
    { state: 'COMPLETE', diagnostics: 'It died: Runtime exited.' },
    { state: 'LAUNCHING' },
  ])
})

test('an operation is repeated by its id, and a second one conflicts', async () => {
  const { applicationId } = await launch()
  const start = (kind: 'savepoint' | 'stop', id?: string) =>
    controlPlane.operations.start({ applicationId }, { kind, drain: false, id })
  const operation = await start('savepoint')
  expect(await start('savepoint', operation.id)).toEqual(
    await controlPlane.operations.view(applicationId, operation.id),
  )
  await expect(start('stop', operation.id)).rejects.toThrow('was a different request')
  await expect(start('stop')).rejects.toThrow('is busy with a savepoint')
  await expect(controlPlane.operations.view(applicationId, 'f'.repeat(32))).rejects.toThrow(NotFoundError)
})

test('a message that keeps failing shows as a dead letter, and can be re-driven', async () => {
  const { applicationId } = await submit()
  vi.spyOn(ports.inboxes, 'create').mockRejectedValueOnce(new Error('Access denied'))
  const [body = ''] = await deliver()
  await new DeadLetters(ports).recordAll([body, body, 'not JSON'].map((each) => ({ messageId: '1', body: each })))
  expect((await controlPlane.applications.view(applicationId)).deadLetters).toMatchObject([{ type: 'nudge' }])
  expect(await controlPlane.applications.redrive(applicationId)).toBe(1)
  expect(await deliver()).toEqual([])
  expect(emulators.invocations.at(-1)?.payload).toMatchObject({ applicationId })
  expect((await controlPlane.applications.view(applicationId)).deadLetters).toEqual([])
})

test('applications are listed newest first, in pages, past the ten thousandth', async () => {
  await ports.table.update({ pk: 'cluster', sk: 'counter' }, { applications: 9998 })
  for (let count = 0; count < 3; count++) await submit()
  const first = await controlPlane.applications.list({ limit: 2 })
  const second = await controlPlane.applications.list({ limit: 1, after: first.next })
  expect([...first.items, ...second.items].map(({ id }) => id.split('_')[2])).toEqual(['10001', '10000', '9999'])
})

test('results come in pages of bounded size', async () => {
  const { applicationId, jobId } = await submit()
  const prefix = objectKeys.results(applicationId, jobId)
  for (const id of [1, 2, 3])
    await ports.objects.put(`${prefix}a/b/${id}`, packResults(new Uint8Array(900_000).fill(id)))
  const first = await controlPlane.output.results({ applicationId })
  const second = await controlPlane.output.results({ applicationId }, first.next)
  expect([first, second].map(({ items }) => items.map(({ sink, bytes }) => `${sink} ${bytes[0]}`))).toEqual([
    ['a/b 1', 'a/b 2'],
    ['a/b 3'],
  ])
  expect(second.next).toBeUndefined()
})

test('the sweeper starts what a lost message left waiting, and deletes what has expired', async () => {
  const sweepAfter = (delayMs: number) => {
    nowMs += delayMs
    return new Sweeper(ports, cluster).sweep().then(() => deliver())
  }
  const { applicationId, jobId } = await submit({}, 'expiring')
  queued = []
  await ports.objects.put(`${objectKeys.results(applicationId, jobId)}sink/1`, BUNDLE)
  await ports.objects.put('savepoints/kept/part', BUNDLE)
  await sweepAfter(cluster.retentionMs)
  expect((await controlPlane.applications.view(applicationId)).runningContainers).toBe(1)
  expect(await ports.objects.get(objectKeys.bundle(bundleHash))).toBeDefined()

  await controlPlane.applications.cancel(applicationId)
  await deliver()
  await sweepAfter(GRACE_MS)
  expect((await controlPlane.applications.view(applicationId)).state).toBe('KILLED')
  await sweepAfter(cluster.retentionMs)
  await expect(controlPlane.output.log(applicationId)).rejects.toThrow(NotFoundError)
  expect(await controlPlane.applications.list()).toEqual({ items: [] })
  const kept = []
  for await (const key of ports.objects.list('')) kept.push(key.split('/')[0])
  expect(new Set(kept)).toEqual(new Set(['savepoints']))
  await expect(submit({}, 'expiring')).rejects.toThrow('There is no bundle')
})
