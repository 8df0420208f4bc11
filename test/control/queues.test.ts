import { expect, test } from 'vitest'
import { controlPlaneOf } from '../../lib/control/control-plane.js'
import { tableKeys } from '../../lib/control/table/table-keys.js'
import type { ApplicationQuery } from '../../lib/core/protocol/requests.js'
import { commandOf, NO_FILES, submissionOf } from '../simulation/stage.js'
import { newActor } from '../simulation/world.js'
import { bounded, Story, stream } from './story.js'

const QUEUES = {
  'yarn.nodemanager.resource.memory-mb': '8192',
  'yarn.scheduler.capacity.root.queues': 'default,hive',
  'yarn.scheduler.capacity.root.default.capacity': '75',
  'yarn.scheduler.capacity.root.hive.capacity': '25',
  'yarn.scheduler.capacity.root.hive.maximum-capacity': '50',
}
const inHive = (parallelism: number) => ({
  'yarn.application.queue': 'hive',
  'parallelism.default': String(parallelism),
})

test('a place in line is fresh at every read, and follows priority and moves', async () => {
  const story = await Story.begin(QUEUES)
  const running = await story.run(stream(), inHive(2))
  await story.reach(running, 'RUNNING')
  const ids: string[] = []
  while (ids.length < 3) {
    ids.push((await story.run(stream(), inHive(1))).applicationId)
    await story.pass(500)
  }
  const [first = '', second = '', third = ''] = ids
  const places = async () => {
    await story.pass(500)
    const { items } = await story.call((c) => c.applications.list())
    return ids.map((id) => items.find((each) => each.id === id)?.waiting?.place)
  }
  expect(await places()).toEqual([1, 2, 3])
  expect((await story.view(first)).diagnostics).toBe(
    'Waiting for 2,048 MB and 1 vcore: queue "hive" has 4,096 MB and 2 vcores in use, of 4,096 MB and 64 vcores (its maximum-capacity). Place in line: 1.',
  )
  expect((await story.call((c) => c.queues.setPriority(third, 1000))).priority).toBe(100)
  expect(await places()).toEqual([2, 3, 1])
  await story.call((c) => c.queues.move(first, 'root.default'))
  expect(await places()).toEqual([undefined, 2, 1])
  await story.call((c) => c.applications.cancel(third))
  expect(await places()).toEqual([undefined, 1, undefined])
  expect((await story.call((c) => c.queues.view())).root).toMatchObject({
    used: { memoryMb: 6144 },
    children: [
      { activeApplications: 1 },
      { used: { memoryMb: 4096 }, pending: { memoryMb: 2048 }, pendingApplications: 1 },
    ],
  })
  await expect(story.call((c) => c.queues.move(first, 'hive'))).rejects.toThrow(/holds 2,048 MB .* room for only 0 MB/)
  await expect(story.call((c) => c.queues.move(third, 'default'))).rejects.toThrow('is KILLED')
  await story.call((c) => c.applications.cancel(running.applicationId))
  await story.until(() => story.referee.applications.get(second)?.state === 'RUNNING')
})

test('what can never fit is refused at submission', async () => {
  const story = await Story.begin(QUEUES)
  await expect(story.run(bounded(), inHive(3))).rejects.toThrow(
    '6,144 MB in all), but queue "hive" can never exceed 4,096 MB',
  )
  await expect(story.run(bounded(), { 'yarn.application.queue': 'hvie' })).rejects.toThrow('Did you mean "hive"?')
  await expect(story.session({ ...inHive(1), 'spark.executor.memory': '4g' })).rejects.toThrow(/5,120 MB .* 4,096 MB/)
})

test('a 1 GB executor asks for 1,408 MB and gets 2,048', async () => {
  const story = await Story.begin()
  const settings = { 'spark.executor.memory': '1g', 'spark.executor.instances': '2', 'spark.executor.cores': '3' }
  const view = await story.end((await story.run(bounded(), settings)).applicationId)
  expect(view).toMatchObject({ containers: [{ memoryMb: 2048, vcores: 3 }, {}], jobs: [{ parallelism: 6 }] })
  expect(story.containers[0]?.request).toMatchObject({ memoryMb: 1408, slots: 3 })
})

test('masters beyond their share wait in ACCEPTED', async () => {
  const story = await Story.begin(QUEUES)
  const first = await story.command({ runMs: 20_000, code: 0 })
  await story.master(first, 1)
  const second = await story.command({ runMs: 0, code: 0 })
  await story.pass(5000)
  expect(await story.view(second)).toMatchObject({
    state: 'ACCEPTED',
    waiting: { limit: 'masters', maximum: { memoryMb: 1024 } },
  })
  expect((await story.end(second)).state).toBe('FINISHED')
})

test("lists take YARN's filters, and counts outlive the applications", async () => {
  const story = await Story.begin(QUEUES)
  const failed = await story.command(
    { runMs: 0, code: 1 },
    { user: 'ada', type: 'SPARK', tags: ['nightly'], name: 'load' },
  )
  await story.end(failed)
  const cutMs = story.world.nowMs
  const session = await story.session({ ...inHive(1), 'yarn.tags': 'Nightly,shared' })
  const { applicationId: finished } = await story.run(bounded())
  await story.end(finished)
  const cases: [ApplicationQuery, string[]][] = [
    [{ states: ['FAILED', 'RUNNING'] }, [session, failed]],
    [{ states: ['RUNNING'] }, [session]],
    [{ tags: ['NIGHTLY'] }, [session, failed]],
    [{ types: ['spark'], user: 'ada', name: 'load' }, [failed]],
    [{ kinds: ['per-job'] }, [finished]],
    [{ queue: 'hive' }, [session]],
    [{ queue: 'root' }, [finished, session, failed]],
    [{ submitted: { fromMs: cutMs } }, [finished, session]],
    [{ finished: { fromMs: 1, toMs: cutMs } }, [failed]],
  ]
  for (const [query, expected] of cases) {
    const found: string[] = []
    let after: string | undefined
    do {
      const page = await story.call((c) => c.applications.list({ ...query, limit: 1, after }))
      found.push(...page.items.map(({ id }) => id))
      after = page.next
    } while (after)
    expect([query, found]).toEqual([query, expected])
  }
  await expect(story.call((c) => c.applications.list({ queue: 'none' }))).rejects.toThrow('Unknown queue')
  for (const delayMs of [0, 3_600_000, story.cloud.cluster.retentionMs]) {
    await story.pass(delayMs)
    await story.settle(Promise.all([story.cloud.sweep(), story.cloud.sweep()]))
    const { applications } = await story.call((c) => c.applications.counts())
    expect(applications.map(({ type, state, count }) => `${count} ${type} ${state}`).sort()).toEqual([
      '1 Millrace FINISHED',
      '1 Millrace RUNNING',
      '1 SPARK FAILED',
    ])
  }
})

test('submit, status and list read no more with 10,000 applications stored than with 100', async () => {
  const story = await Story.begin()
  const { table } = story.cloud
  const { applicationId } = await story.run(bounded())
  await story.end(applicationId)
  const templates = [...table.items.values()].filter(({ pk, sk }) => pk === 'index#all' || sk === 'state')
  table.onWrite = () => {}
  const costWith = async (count: number) => {
    for (let number = 2; number <= count; number++) {
      const id = applicationId.replace(/\d+$/, String(number).padStart(4, '0'))
      for (const item of templates) {
        table.put(item.sk === 'state' ? { ...item, pk: id } : { ...item, ...tableKeys.listed(id), applicationId: id })
      }
    }
    table.update(tableKeys.counter, { applications: count })
    const before = table.itemsRead
    const control = controlPlaneOf(
      { ...story.cloud.portsOf(newActor()), events: { send: async () => {} } },
      story.cloud.cluster,
    )
    await story.settle(control.submissions.submit(submissionOf(bounded())))
    await story.settle(
      Promise.all([
        control.applications.view(applicationId),
        control.applications.list(),
        control.applications.list({ live: true, limit: 1 }),
      ]),
    )
    return table.itemsRead - before
  }
  await story.pass(60_000)
  const few = await costWith(100)
  expect(await costWith(10_000)).toBeLessThanOrEqual(few + 1)
})

const BURST = Number(process.env.MILLRACE_BURST ?? 100)

test(`a burst of ${BURST} applications loses none`, { timeout: 3_600_000 }, async () => {
  const story = await Story.begin()
  const submitOne = async () => {
    const id = await story.ask((c) => c.submissions.reserveId())
    await story.ask((c) => c.submissions.submitCommand(commandOf(id, { runMs: 0, code: 0 }), NO_FILES))
    return id
  }
  const ids = await story.settle(Promise.all(Array.from({ length: BURST }, submitOne)))
  for (const id of ids) await story.until(() => story.referee.applications.get(id)?.state === 'FINISHED')
  expect([new Set(ids).size, story.containers.length, story.cloud.deadLetters]).toEqual([BURST, BURST, 0])
})
