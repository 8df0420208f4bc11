import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { ApplicationStore } from '../../lib/control/applications/application-store.js'
import { readManifest } from '../../lib/control/checkpoints/manifest.js'
import { controlPlaneOf } from '../../lib/control/control-plane.js'
import { addressOf, decodeEvent } from '../../lib/control/events/queued-events.js'
import { Sweeper } from '../../lib/control/events/sweeper.js'
import { Definitions } from '../../lib/control/jobs/definitions.js'
import { LedgerStore } from '../../lib/control/queues/ledger-store.js'
import { unpack } from '../../lib/control/table/packed-json.js'
import { tableKeys } from '../../lib/control/table/table-keys.js'
import { storedFormat } from '../../lib/core/protocol/stored-format.js'
import { parseClusterSettings } from '../../lib/core/settings/cluster-settings.js'
import { copyGraph } from '../core/lifecycle/copy-graph.js'
import { Cloud } from '../simulation/cloud.js'
import { commandOf, NO_FILES, Stage } from '../simulation/stage.js'
import { newActor, World } from '../simulation/world.js'

// The fixtures are what version 1 wrote for two applications: one stopped, and one running with effects pending.
const fixture = (name: string) => readFileSync(new URL(`../fixtures/formats/control/${name}`, import.meta.url), 'utf8')
const linesOf = (name: string) => fixture(name).trim().split('\n')
const cluster = parseClusterSettings({})
const TOO_NEW = /has format version 2, but this release reads only up to 1/

/** Runs `read` against the stored items. Those whose keys match `newer` claim to be of the next version. */
async function withItems(read: (stored: ReturnType<typeof open>) => Promise<unknown>, newer?: RegExp) {
  const stored = open(newer)
  let done = false
  stored.world.spawn(read(stored).then(() => (done = true)))
  expect(await stored.world.runUntil(() => done, Number.POSITIVE_INFINITY)).toBe(true)
}

function load(cloud: Cloud, name: string, newer?: RegExp) {
  for (const line of linesOf(name)) {
    const item = JSON.parse(line, (_, value) => (value?.base64 ? Buffer.from(value.base64, 'base64') : value))
    cloud.table.put(newer?.test(`${item.pk} ${item.sk}`) ? { ...item, version: 2 } : item)
  }
}

function open(newer?: RegExp) {
  const world = new World(1)
  const cloud = new Cloud(world, cluster)
  load(cloud, 'items-v1.jsonl', newer)
  const [stopped = '', running = ''] = [...cloud.table.items.values()]
    .filter(({ sk }) => sk === 'state')
    .map(({ pk }) => pk)
  const ports = { ...cloud.portsOf(newActor()), events: { send: async () => {} } }
  return { world, cloud, ports, stopped, running, controlPlane: controlPlaneOf(ports, cluster) }
}

async function readEverything({ world, ports, controlPlane, stopped, running }: ReturnType<typeof open>) {
  expect((await controlPlane.applications.list()).items).toMatchObject([{ state: 'RUNNING' }, { state: 'FINISHED' }])
  expect(await controlPlane.applications.view(running)).toMatchObject({
    containers: [{ state: 'COMPLETE' }, { state: 'RUNNING' }],
    jobs: [
      {
        epoch: 2,
        restarts: 1,
        checkpoints: { completed: 1, inProgress: { id: 2 } },
        operators: [{ name: 'read' }, {}],
      },
    ],
    deadLetters: [{ type: 'tick' }],
  })
  expect((await controlPlane.output.timeline(stopped)).entries.at(-1)?.step).toBe('finished')
  expect((await controlPlane.output.log(running)).entries).toMatchObject([{ stream: 'print', text: 'whale\nsea' }])
  expect((await new LedgerStore(ports, cluster).load()).ledger.accounts).toMatchObject([{ applicationId: running }])
  const { program } = await new Definitions(ports.table).job(
    running,
    await controlPlane.jobs.view({ applicationId: running }),
  )
  expect(await controlPlane.submissions.submit({ program, graph: copyGraph, idempotencyKey: 'second' })).toMatchObject({
    applicationId: running,
  })
  expect((await controlPlane.submissions.submit({ program, graph: copyGraph })).applicationId).toMatch(/_0003$/)
  expect(await controlPlane.applications.redrive(running)).toBe(1)
  world.nowMs += 2 * cluster.retentionMs
  await new Sweeper(ports, cluster).sweep().catch((error) => Promise.reject(error.errors?.[0] ?? error))
  expect((await controlPlane.applications.list()).items.map(({ id }) => id)).not.toContain(stopped)
}

test('items of version 1 open whole', () => withItems(readEverything))

test('a stored application goes on from its pending effects', () =>
  withItems(async ({ cloud, world, ports, running, controlPlane }) => {
    // The fixture has no bucket, and a checkpoint whose objects are gone is not offered.
    const { prefix, parts } = (await new ApplicationStore(ports.table).require(running)).application.jobs[0]
      .restorePoint
    for (const { name } of parts) cloud.objects.set(prefix + name, new Uint8Array(1))
    world.nowMs += 3_600_000
    await controlPlane.applications.cancel(running)
    cloud.enqueue(JSON.stringify({ version: 1, applicationId: running, type: 'tick' }))
    await world.sleep(newActor(), 5000)
    expect(await controlPlane.applications.view(running)).toMatchObject({
      state: 'KILLED',
      jobs: [{ checkpoints: { retainedLocation: expect.stringMatching(/checkpoints$/) } }],
    })
  }))

test.each([
  / state/,
  / job#/,
  / lease#/,
  / timeline#/,
  / dead-letter#/,
  /^log#/,
  / ledger/,
  / counter/,
  /^idempotency#/,
  /#live/,
  /#expiry/,
  /#bundles/,
])('a newer item is refused: %s', (newer) => expect(withItems(readEverything, newer)).rejects.toThrow(TOO_NEW))

/** The items hold a retired command, an idle session with one job behind it, a waiting driver and a reserved id. */
async function readOtherKinds(newer?: RegExp) {
  const stage = new Stage()
  const { onWrite } = stage.cloud.table
  stage.cloud.table.onWrite = () => {}
  load(stage.cloud, 'kinds-v1.jsonl', newer)
  stage.cloud.table.onWrite = onWrite
  stage.world.nowMs += 2 * 3_600_000
  const { items } = await stage.call((c) => c.applications.list())
  expect(items).toMatchObject([{ kind: 'driver' }, { kind: 'session' }, { kind: 'command', state: 'FINISHED' }])
  const [driver = '', session = '', command = ''] = items.map(({ id }) => id)
  expect((await stage.call((c) => c.applications.currentSession())).id).toBe(session)
  const [{ id: jobId = '' } = {}] = (await stage.call((c) => c.jobs.list({ applicationId: session }))).items
  expect(await stage.call(async (c) => c.jobs.view(await c.jobs.find(jobId)))).toMatchObject({ state: 'FINISHED' })
  expect((await stage.call((c) => c.applications.counts())).applications).toContainEqual({
    type: 'YARN',
    state: 'FINISHED',
    count: 1,
  })
  const definitions = new Definitions(stage.cloud.portsOf(newActor()).table)
  expect(await stage.settle(definitions.sessionSettings(session))).toEqual({ 'taskmanager.numberOfTaskSlots': '2' })
  const reserved = commandOf(command.replace(/1$/, '4'), { runMs: 0, code: 0 })
  expect((await stage.call((c) => c.submissions.submitCommand(reserved, NO_FILES))).created).toBe(true)
  await stage.settle(stage.cloud.sweep())
  await stage.pass(30_000)
  expect((await stage.call((c) => c.applications.summary(driver))).state).toBe('FINISHED')
}

test('sessions, drivers and commands of version 1 open whole, and go on', () => readOtherKinds())

test.each([/ setup#session/, / archived#/, /^application.* ended#/, / address/, / census/, /#reservations/])(
  'a newer item of theirs is refused: %s',
  (newer) => expect(readOtherKinds(newer)).rejects.toThrow(TOO_NEW),
)

test('events of version 1 are read, and a newer one is refused but can still be filed', () => {
  const events = linesOf('events-v1.jsonl').map(decodeEvent)
  expect(events.map(({ type }) => type).sort()).toEqual(['capacity', 'container-died', 'nudge', 'report', 'tick'])
  const newer = JSON.stringify({ ...events[0], version: 2 })
  expect(() => decodeEvent(newer)).toThrow(TOO_NEW)
  expect(addressOf(newer)?.applicationId).toBe(events[0]?.applicationId)
})

test('manifests of versions 1 and 2 are read, and a newer one is refused', () =>
  withItems(async ({ cloud, ports }) => {
    const read = (text: string) => {
      cloud.objects.set('s/_metadata', Buffer.from(text))
      return readManifest(ports.objects, 's/', 's')
    }
    const text = fixture('manifest-v1.json')
    expect(await read(text)).toMatchObject({
      checkpointId: 1,
      maxParallelism: 128,
      operators: [{ uid: 'read' }, { uid: 'write' }],
      parts: [{}],
    })
    const described = fixture('../savepoint-v2/_metadata')
    const { operators, parts } = await read(described)
    expect(operators[1]).toMatchObject({ description: { aggregate: 'the sum of amount' } })
    expect(parts[0].keyTypes).toContainEqual([operators[1].uid, ['number']])
    await expect(read(described.replace('"version": 2', '"version": 3'))).rejects.toThrow('reads only up to 2')
  }))

test('an application on Kubernetes is read, and written again, as version 1 has it', () =>
  withItems(async ({ cloud, ports, controlPlane }) => {
    const id = 'application_1700000000000_0001'
    cloud.table.items.clear()
    load(cloud, 'dedicated-cluster-v1.jsonl')
    const body = async () => unpack((await ports.table.get(tableKeys.application(id))).body)
    const written = await body()
    expect(await controlPlane.applications.summary(id)).toMatchObject({
      kubernetes: { clusterId: 'clicks', namespace: 'shop', hasMaster: true },
      waiting: { limit: 'kubernetes', message: expect.stringContaining('A quota is used up.') },
    })
    const store = new ApplicationStore(ports.table)
    expect(await store.save({ ...(await store.require(id)), revision: 2 })).toBe(true)
    expect(await body()).toEqual(written)
  }))

test('a format reads its own earlier versions, and no later one', () => {
  const second = storedFormat(2)
  expect([1, 2].map((version) => second.check({ version }, 'It').version)).toEqual([1, 2])
  expect(() => second.check({ version: 3 }, 'It')).toThrow('reads only up to 2')
  for (const version of [0, 1.5, '1', undefined]) expect(() => second.check({ version }, 'It')).toThrow('no valid')
})
