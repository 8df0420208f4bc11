import { describe, expect, test } from 'vitest'
import type { FileSource } from '../../lib/core/protocol/requests.js'
import type { ModelMaster } from '../simulation/model-master.js'
import { commandOf, NO_FILES } from '../simulation/stage.js'
import { crash } from '../simulation/world.js'
import { bounded, Story, stream } from './story.js'

const CAP_OF_FOUR = { 'yarn.resourcemanager.am.max-attempts': '4' }
const jobsOf = (story: Story) => [...story.referee.jobs.values()]

describe('a driver', () => {
  test('runs three jobs in one application, which is gone when the driver ends', async () => {
    const story = await Story.begin()
    const id = await story.driver({ jobs: [{ job: bounded() }, { job: bounded() }, { job: bounded() }] })
    const view = await story.end(id)
    expect(view).toMatchObject({ kind: 'driver', state: 'FINISHED', progress: 1, allocatedMemoryMb: 0 })
    expect(view.jobs.map(({ state }) => state)).toEqual(['FINISHED', 'FINISHED', 'FINISHED'])
    expect(view.containers).toMatchObject([{ role: 'driver', memoryMb: 2048, exitStatus: 0 }, { role: 'taskmanager' }])
    expect(view.memorySeconds / view.vcoreSeconds / 2048).toBeCloseTo(1, 0)
    expect(story.containers[0]?.request.memoryMb).toBe(1408)
  })

  test.each([
    ['true', { restarts: 0, epoch: 1 }],
    ['false', { restarts: 1, epoch: 2 }],
  ])('that dies finds its finished and its running job (keep-containers %s)', async (keep, expected) => {
    const story = await Story.begin()
    const long = { job: bounded(30_000), settings: { 'restart-strategy.type': 'none' } }
    const id = await story.driver(
      { jobs: [{ job: bounded() }, long] },
      { 'yarn.keep-containers-across-application-attempts': keep },
    )
    await story.until(() => jobsOf(story)[1]?.checkpoints.completed)
    crash((await story.master(id, 1)).actor)
    expect(await story.end(id)).toMatchObject({
      state: 'FINISHED',
      attempts: [{ state: 'FAILED' }, { state: 'FINISHED' }],
      jobs: [{ epoch: 1 }, { state: 'FINISHED', ...expected }],
    })
    expect((await story.timeline(id, /tasks-deployed/)).includes('from checkpoint 1')).toBe(keep === 'false')
    story.referee.checkOutput(long.job.output, 0, 30_000)
    await story.pass(0)
  })

  test('with 3 attempts under a cap of 4 fails at the third quick kill', async () => {
    const story = await Story.begin(CAP_OF_FOUR)
    const id = await story.driver({ jobs: [{ job: stream() }] }, { 'yarn.application-attempts': '3' })
    await story.until(() => jobsOf(story)[0]?.state === 'RUNNING')
    for (const attempt of [1, 2, 3]) crash((await story.master(id, attempt)).actor)
    expect(await story.end(id)).toMatchObject({ state: 'FAILED', jobs: [{ state: 'CANCELED' }] })
    expect(await story.timeline(id, /^(attempt|master|job-cancel|failed)/)).toMatchInlineSnapshot(`
      "
      Started attempt 1.
      The driver has started in c1.1 (process 1).
      The driver in c1.1 died: Runtime exited.
      Started attempt 2.
      The driver has started in c2.1 (process 1).
      The driver in c2.1 died: Runtime exited.
      Started attempt 3.
      The driver has started in c3.1 (process 1).
      The driver in c3.1 died: Runtime exited. The application failed 3 times within 10 s, which is its limit of attempts.
      Job "copy" is being cancelled.
      Job "copy" was cancelled.
      The application is FAILED.
      "
    `)
  })

  test('survives any number of kills that are spaced wider than the interval', async () => {
    const story = await Story.begin(CAP_OF_FOUR)
    const id = await story.driver({ jobs: [{ job: stream() }] }, { 'yarn.application-attempts': '3' })
    for (let attempt = 1; attempt <= 18; attempt++) {
      crash((await story.master(id, attempt)).actor)
      await story.pass(11_000)
    }
    const view = await story.view(id)
    expect(view).toMatchObject({ state: 'RUNNING', attempts: { length: 16 }, jobs: [{ restarts: 0 }] })
    expect(view.attempts.at(-1)?.number).toBe(19)
  })

  test.each(['9', '0', '-1'])('that asks for %s attempts gets the cap', async (asked) => {
    const story = await Story.begin(CAP_OF_FOUR)
    const id = await story.driver({ jobs: [] }, { 'yarn.application-attempts': asked })
    expect(story.referee.applications.get(id)?.master?.maxAttempts).toBe(4)
  })

  test('is run again at each deadline, and that is no failure', async () => {
    const story = await Story.begin()
    story.conditions.leaseMs = 10_000
    const settings = { 'yarn.application-attempts': '1', 'yarn.keep-containers-across-application-attempts': 'false' }
    const view = await story.end(await story.driver({ jobs: [{ job: bounded(70_000) }] }, settings))
    expect(view).toMatchObject({ state: 'FINISHED', jobs: [{ restarts: 0 }] })
    expect(view.attempts.length).toBeGreaterThan(6)
  })

  test('that never gets as far as a job within a lease is not run for ever', async () => {
    const story = await Story.begin()
    story.conditions.leaseMs = 10_000
    const view = await story.end(await story.driver({ jobs: [], thinkMs: 20_000 }))
    expect(view.diagnostics).toMatch(/reached its deadline\. .* 5 times in a row with no job running/)
  })

  test.each<[string, (master: ModelMaster) => void]>([
    ['exits with 1', (master) => master.end({ reason: 'exited', code: 1 })],
    ['exits with 255', (master) => master.end({ reason: 'exited', code: 255 })],
    ['aborts', (master) => master.end({ reason: 'exited', code: 134 })],
    ["uses up its function's memory", (master) => master.die('Runtime.OutOfMemory')],
  ])('that always %s, more slowly than the interval, is not run for ever', async (_, fail) => {
    const story = await Story.begin()
    const id = await story.driver({ jobs: [], thinkMs: 60_000 })
    for (let attempt = 1; attempt <= 5; attempt++) {
      const master = await story.master(id, attempt)
      await story.pass(11_000)
      fail(master)
    }
    expect(await story.end(id)).toMatchObject({ state: 'FAILED', attempts: { length: 5 } })
  })

  test('that fails before its first job gets all the attempts that it was promised', async () => {
    const story = await Story.begin({ 'yarn.resourcemanager.am.max-attempts': '7' })
    const id = await story.driver(
      { jobs: [], thinkMs: 60_000 },
      { 'yarn.application-attempt-failures-validity-interval': '1h' },
    )
    for (let attempt = 1; attempt <= 7; attempt++) (await story.master(id, attempt)).end({ reason: 'exited', code: 1 })
    expect((await story.end(id)).diagnostics).toContain('failed 7 times')
  })

  test('and its job outlive stops of the local cloud, though neither may fail once', async () => {
    const story = await Story.begin()
    const job = { job: bounded(60_000), settings: { 'restart-strategy.type': 'none', 'parallelism.default': '2' } }
    const id = await story.driver({ jobs: [job] }, { 'yarn.application-attempts': '1' })
    for (const stops of [0, 1]) {
      await story.until(() => (jobsOf(story)[0]?.checkpoints.completed ?? 0) > stops)
      for (const container of story.containers) if (!container.actor.dead) container.die('LocalCloud.Stopped')
    }
    expect(await story.end(id)).toMatchObject({ state: 'FINISHED', attempts: { length: 3 }, jobs: [{ restarts: 2 }] })
    story.referee.checkOutput(job.job.output, 0, 60_000)
    await story.pass(0)
  })

  test('is told of a job that can never fit beside it, and gets no attempt after bad input', async () => {
    const story = await Story.begin({ 'yarn.nodemanager.resource.memory-mb': '8192' })
    const wide = await story.driver({ jobs: [{ job: bounded(), settings: { 'parallelism.default': '4' } }] })
    expect((await story.end(wide)).diagnostics).toContain(
      '10,240 MB with its driver), but queue "default" can never exceed 8,192 MB',
    )
    const id = await story.driver({ jobs: [], thinkMs: 60_000 })
    const master = await story.master(id, 1)
    master.end({ reason: 'exited', code: 1, failure: { kind: 'input', message: 'Pass --input.' } })
    expect(await story.end(id)).toMatchObject({
      attempts: [{ state: 'FAILED' }],
      diagnostics: expect.stringContaining('Pass --input.'),
    })
  })

  test('that ends because its job was cancelled is KILLED, and is not run again', async () => {
    const story = await Story.begin()
    const id = await story.driver({ jobs: [], thinkMs: 60_000 })
    const failure = { kind: 'input', message: 'Job "copy" was cancelled.', cancelled: true } as const
    ;(await story.master(id, 1)).end({ reason: 'exited', code: 1, failure })
    expect(await story.end(id)).toMatchObject({
      state: 'KILLED',
      diagnostics: failure.message,
      attempts: [{ state: 'KILLED' }],
    })
  })

  test("whose job needs another driver's share, and the other way round, does not wait for ever", async () => {
    const story = await Story.begin({
      'yarn.nodemanager.resource.memory-mb': '8192',
      'yarn.scheduler.capacity.maximum-am-resource-percent': '0.5',
    })
    const start = (thinkMs: number) =>
      story.driver({ jobs: [{ job: bounded(), settings: { 'parallelism.default': '3' } }], thinkMs })
    const [first, second] = [await start(5000), await start(10_000)]
    expect((await story.end(second)).jobs[0]?.rootCause?.message).toContain(`cannot come free while ${first} waits`)
    expect((await story.end(first)).state).toBe('FINISHED')
  })

  test('whose launches vanish uses up no attempt, and gives up after six', async () => {
    const story = await Story.begin()
    story.cloud.startWorker = () => {}
    const view = await story.end(await story.driver({ jobs: [] }, { 'yarn.application-attempts': '1' }))
    expect(view).toMatchObject({ state: 'FAILED', attempts: { length: 6 } })
    expect(view.diagnostics).toMatch(/did not register within 60 s\. 6 launches in a row have failed/)
  })
})

describe('a command', () => {
  const source = 'hdfs://store/app.zip'
  const localResources = [{ name: 'app', type: 'ARCHIVE' as const, source, timestampMs: 7 }]
  const filesOf = (story: Story, modifiedAtMs: number): FileSource => ({
    async copy(_, objectKey) {
      story.cloud.objects.set(objectKey, Buffer.from('zip'))
      return { modifiedAtMs, bytes: 3 }
    },
  })

  test('is RUNNING once started, succeeds with exit 0, and runs once under its id', async () => {
    const story = await Story.begin()
    const id = await story.command({ runMs: 5000, code: 0 }, { type: 'x'.repeat(30), tags: ['A', 'a'] })
    await story.master(id, 1)
    expect(await story.view(id)).toMatchObject({ state: 'RUNNING', type: 'x'.repeat(20), tags: ['a'] })
    const again = (applicationId: string) =>
      story.call((c) => c.submissions.submitCommand(commandOf(applicationId, { runMs: 0, code: 1 }), NO_FILES))
    expect(await again(id)).toEqual({ applicationId: id, created: false })
    expect(await story.end(id)).toMatchObject({
      finalStatus: 'SUCCEEDED',
      containers: [{ role: 'command', exitStatus: 0 }],
    })
    await expect(again(id.replace(/1$/, '2'))).rejects.toThrow('was not issued')
    await story.pass(60_000)
    for (const delayMs of [3_600_000, story.cloud.cluster.retentionMs]) {
      await story.pass(delayMs)
      await story.settle(story.cloud.sweep())
    }
    await expect(again(id)).rejects.toThrow('has lapsed')
  })

  test('gives every attempt the same pinned resources, and fails with its exit code', async () => {
    const story = await Story.begin()
    const view = await story.end(await story.command({ runMs: 0, code: 3 }, { localResources }, filesOf(story, 7)))
    expect(view.diagnostics).toMatch(/exited with code 3\. The application failed 2 times/)
    const [first, second] = story.containers.map(({ request }) => request.master)
    expect(first).toMatchObject({ attempt: 1, command: { localResources: [{ name: 'app', source, bytes: 3 }] } })
    expect(second).toEqual({ ...first, attempt: 2 })
  })

  test.each([
    [{ localResources }, `Resource ${source} changed on src filesystem (expected 7, was 8)`],
    [{ queue: 'defualt' }, 'Unknown queue "defualt". Did you mean "default"?'],
    [{ queue: 'root' }, 'Queue "root" is not a leaf queue.'],
  ])('is accepted and then fails with %j', async (more, diagnostics) => {
    const story = await Story.begin()
    const view = await story.end(await story.command({ runMs: 0, code: 0 }, more, filesOf(story, 8)))
    expect(view).toMatchObject({ state: 'FAILED', containers: [], diagnostics: expect.stringContaining(diagnostics) })
  })

  test.each([
    [{ resources: { memoryMb: 20_000, vcores: 1 } }, /20,000 MB, but .* at most 10,240 MB/],
    [{ commands: [' '] }, /no command/],
    [{ localResources: [{ name: '../up', type: 'FILE' as const, source, timestampMs: 0 }] }, /plain file name/],
  ])('is refused with %j', async (more, message) => {
    await expect((await Story.begin()).command({ runMs: 0, code: 0 }, more)).rejects.toThrow(message)
  })

  test('says so when it runs out of memory or of time, and both count', async () => {
    const story = await Story.begin()
    story.conditions.leaseMs = 10_000
    const id = await story.command({ runMs: 60_000, code: 0 })
    ;(await story.master(id, 1)).end({ reason: 'memory' })
    expect(await story.end(id)).toMatchObject({
      state: 'FAILED',
      attempts: [{ diagnostics: expect.stringContaining('beyond its memory limit of 1,024 MB') }, {}],
      containers: [{ exitStatus: -104 }, { exitStatus: -102 }],
      diagnostics: expect.stringContaining("must end within a worker's lease"),
    })
  })

  test('is killed with diagnostics', async () => {
    const story = await Story.begin()
    const id = await story.command({ runMs: 60_000, code: 0 })
    await story.master(id, 1)
    await story.call((c) => c.applications.cancel(id, 'No longer needed.'))
    expect(await story.end(id)).toMatchObject({
      state: 'KILLED',
      diagnostics: 'No longer needed.',
      attempts: [{ state: 'KILLED' }],
    })
  })
})
