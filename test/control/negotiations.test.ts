import { readFileSync } from 'node:fs'
import { expect, test, vi } from 'vitest'
import {
  type HeartbeatRequest,
  type Negotiations,
  SupersededError,
  UnregisteredError,
} from '../../lib/control/containers/negotiations.js'
import { step } from '../../lib/core/lifecycle/application.js'
import type { CommandSubmission } from '../../lib/core/protocol/requests.js'
import { launchOf, negotiate } from '../simulation/model-negotiator.js'
import { NO_FILES } from '../simulation/stage.js'
import { Story } from './story.js'

vi.mock('../../lib/control/table/packed-json.js', () => ({ pack: JSON.stringify, unpack: JSON.parse }))

const FOR_EVER_MS = 3_000_000
const ADDRESS = { host: '127.0.0.1', rpcPort: 4040 }
const ask = (count: number, memoryMb = 1408) => ({
  asks: [{ priority: 1, requestId: -1, resources: { memoryMb, vcores: 1 }, count }],
})

/** The test speaks for the master, whose container only lives. `c(1, 2)` is the second container of attempt 1. */
async function begin(more: Partial<CommandSubmission> = {}, cluster?: Record<string, string>, files = NO_FILES) {
  const story = await Story.begin(cluster)
  const id = await story.command({ runMs: FOR_EVER_MS, code: 0 }, { mustRegister: true, ...more }, files)
  const c = (attempt: number, number: number) => `${id.replace('application', 'container')}_0${attempt}_00000${number}`
  const call = <T>(request: (gateway: Negotiations) => Promise<T>) => story.settle(negotiate(story.cloud, request))
  const processOf = (containerId: string) => story.containers.find(({ request }) => request.containerId === containerId)
  let [attempt, responseId] = [1, 0]
  const master = {
    async register(number = 1) {
      ;[attempt, responseId] = [number, 0]
      await story.until(() => processOf(c(attempt, 1)))
      return call((gateway) => gateway.register(c(attempt, 1), ADDRESS))
    },
    /** Afterwards, there is time for all that it sets off. */
    async beat(heartbeat: Partial<HeartbeatRequest> = {}) {
      const request = { responseId, progress: 0.5, asks: [], releases: [], ...heartbeat }
      const answer = await call((gateway) => gateway.allocate(c(attempt, 1), request))
      responseId = answer.responseId
      await story.pass(3000)
      return answer
    },
    async start(containerId: string, runMs = FOR_EVER_MS, code = 0) {
      await call((gateway) => gateway.startContainer(containerId, launchOf(runMs, code), NO_FILES))
      await story.pass(3000)
    },
    async exit(code: number) {
      await story.pass(2000)
      processOf(c(attempt, 1)).end({ reason: 'exited', code })
    },
  }
  return { story, id, c, call, master, processOf }
}

test('a master registers, gets containers from its queue, starts them, and has the last word', async () => {
  const { story, id, c, call, master } = await begin()
  await story.pass(5000)
  expect(await story.view(id)).toMatchObject({ state: 'ACCEPTED', runningContainers: 1 })
  await expect(master.beat()).rejects.toThrow(UnregisteredError)
  expect(await master.register()).toEqual({ queue: 'default', containers: [] })
  await master.beat(ask(2))
  expect(await story.view(id)).toMatchObject({
    state: 'RUNNING',
    registration: ADDRESS,
    progress: 0.5,
    allocatedMemoryMb: 5120,
  })
  expect((await master.beat()).allocated).toMatchObject([{ id: c(1, 2), size: { memoryMb: 2048 } }, { id: c(1, 3) }])
  await master.start(c(1, 2), 0, 7)
  expect((await master.beat({ releases: [c(1, 3)] })).completed).toMatchObject([
    { exitStatus: 7 },
    { exitStatus: -100 },
  ])
  expect(await master.beat()).toMatchObject({ allocated: [], completed: [] })
  await expect(master.start(c(1, 3))).rejects.toThrow('is not allocated')
  await call((gateway) => gateway.finish(c(1, 1), { outcome: 'FAILED', diagnostics: 'No input.' }))
  await master.exit(0)
  expect(await story.end(id)).toMatchObject({ state: 'FAILED', diagnostics: 'No input.', attempts: [{ number: 1 }] })
  expect(await story.timeline(id, /^(master|container|resources-(granted|released))/)).toMatchInlineSnapshot(`
    "
    Queue "default" granted 1,024 MB and 1 vcore.
    Launched c1.1 with 1,024 MB for the command.
    The command has started in c1.1 (process 1).
    The master in c1.1 has registered for 1.
    The master wants 2 containers of 2,048 MB and 1 vcore.
    Queue "default" granted 2,048 MB and 1 vcore.
    Allocated c1.2 with 2,048 MB and 1 vcore.
    Queue "default" granted 2,048 MB and 1 vcore.
    Allocated c1.3 with 2,048 MB and 1 vcore.
    Launched c1.2 with 2,048 MB for its master's command.
    c1.2 has started (process 1).
    c1.2 exited with code 7.
    Gave 2,048 MB and 1 vcore back to queue "default".
    c1.3 was released before it started.
    Gave 2,048 MB and 1 vcore back to queue "default".
    The master says that the application has ended as FAILED.
    Released c1.1.
    The command has finished.
    Gave 1,024 MB and 1 vcore back to queue "default".
    "
  `)
})

test('a repeated heartbeat gets the same answer, and a count that was overtaken allocates no more', async () => {
  const { story, id, master } = await begin()
  await master.register()
  await master.beat(ask(2))
  const answer = await master.beat(ask(2))
  expect(answer.allocated).toHaveLength(2)
  expect(await master.beat({ ...ask(2), responseId: 1 })).toEqual(answer)
  await expect(master.beat({ responseId: 0 })).rejects.toThrow('the last was 2')
  await expect(master.beat(ask(1, 99_999))).rejects.toThrow('a container can have at most')
  expect((await story.view(id)).allocatedMemoryMb).toBe(5120)
})

test('an ask beyond the queue gets what fits, and the rest as containers end', async () => {
  const { story, id, c, call, master } = await begin({}, { 'yarn.nodemanager.resource.memory-mb': '4096' })
  await master.register()
  await master.beat(ask(2))
  expect(await master.beat()).toMatchObject({ allocated: [{ id: c(1, 2) }], headroom: { memoryMb: 1024 } })
  expect(await story.view(id)).toMatchObject({
    state: 'RUNNING',
    diagnostics: expect.stringContaining('can never exceed'),
  })
  await master.start(c(1, 2))
  await call((gateway) => gateway.stopContainer(c(1, 2)))
  await story.pass(3000)
  expect(await master.beat()).toMatchObject({
    allocated: [{ id: c(1, 3) }],
    completed: [{ id: c(1, 2), exitStatus: -105 }],
  })
  await story.pass(600_000)
  expect((await master.beat()).completed).toMatchObject([
    { id: c(1, 3), diagnostics: 'It was not started within 600 s.' },
  ])
  expect((await story.view(id)).allocatedMemoryMb).toBe(1024)
})

test.each([true, false])(
  'a master that exits without a word is fenced and replaced (keep containers: %s)',
  async (keepContainers) => {
    const { story, id, c, call, master } = await begin({ keepContainers })
    await master.register()
    await master.beat(ask(2))
    await master.start(c(1, 2))
    await master.exit(0)
    const { containers } = await master.register(2)
    expect(containers.map((each) => each.id)).toEqual(keepContainers ? [c(1, 2)] : [])
    await expect(call((gateway) => gateway.finish(c(1, 1), { outcome: 'FINISHED' }))).rejects.toThrow(SupersededError)
    await expect(call((gateway) => gateway.register(c(1, 2), ADDRESS))).rejects.toThrow(SupersededError)
    await expect(master.start(c(1, 3))).rejects.toThrow('is not allocated')
    expect(await master.beat()).toMatchObject({ allocated: [], completed: [] })
    expect(await story.view(id)).toMatchObject({
      allocatedMemoryMb: keepContainers ? 3072 : 1024,
      attempts: [
        { state: 'FAILED', diagnostics: expect.stringContaining('give its final status') },
        { state: 'RUNNING' },
      ],
    })
  },
)

test.each(['lingers', 'is killed'])('a final status stands when the master then %s', async (how) => {
  const { story, id, c, call, master } = await begin()
  await master.register()
  await master.beat(ask(1))
  await master.start(c(1, 2))
  await call((gateway) => gateway.finish(c(1, 1), { outcome: 'FINISHED' }))
  if (how === 'is killed') await story.call((control) => control.applications.cancel(id))
  expect(await story.end(id)).toMatchObject({
    finalStatus: 'SUCCEEDED',
    containers: [{ exitStatus: -105 }, { exitStatus: -105 }],
  })
})

test("a container shares its master's copy of a file, and one that is missing refuses the start", async () => {
  const copy = vi.fn(async (source: string) => (source === '/jar' ? { modifiedAtMs: 5, bytes: 9 } : undefined))
  const jar = { name: 'lib/a.jar', type: 'FILE', source: '/jar', timestampMs: 5 } as const
  const { story, c, call, master, processOf } = await begin({ localResources: [jar] }, {}, { copy })
  await master.register()
  await master.beat(ask(1))
  const start = (resource: object) =>
    call((gateway) =>
      gateway.startContainer(c(1, 2), { ...launchOf(0), localResources: [{ ...jar, ...resource }] }, { copy }),
    )
  await expect(start({ source: '/gone' })).rejects.toThrow('File does not exist: /gone')
  await expect(start({ name: 'lib/../../a.jar' })).rejects.toThrow('plain file name')
  await start({ name: 'b.jar' })
  await story.until(() => processOf(c(1, 2)))
  const [own, shared] = [c(1, 1), c(1, 2)].map((each) => processOf(each).request.master.command.localResources[0])
  expect(shared).toEqual({ ...own, name: 'b.jar' })
})

test('a negotiation of version 1 opens whole, and goes on', () => {
  const stored = JSON.parse(
    readFileSync(new URL('../fixtures/formats/control/negotiation-v1.json', import.meta.url), 'utf8'),
  )
  const [master, executor] = stored.containers
  const heartbeat = { responseId: 3, progress: 1, asks: [], releases: [executor.id] }
  const { application } = step(
    stored,
    [{ type: 'master', call: 'allocate', containerId: master.id, heartbeat }],
    executor.launchedAtMs + 3000,
  )
  expect(application).toMatchObject({
    containers: [{ state: 'RUNNING' }, { state: 'STOPPING', allocation: { size: { memoryMb: 2048 } } }],
    master: {
      negotiation: { responseId: 4, offers: [{ toldIn: 2 }, { requestId: 5, toldIn: 4 }], completions: [] },
    },
    capacity: { granted: { memoryMb: 6144 } },
  })
})
