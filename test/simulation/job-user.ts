import { STATE_FOLDER } from '../../lib/core/protocol/file-inventory.js'
import type { JobAddress, OperationRequest } from '../../lib/core/protocol/requests.js'
import type { JobView } from '../../lib/core/protocol/views.js'
import { type ModelJob, PARTITIONS, type StoredPart } from './model-worker.js'
import { type Stage, submissionOf } from './stage.js'
import { newActor, type World } from './world.js'

export function randomJobSettings(world: World): Record<string, string> {
  return {
    'parallelism.default': String(world.between(1, 4)),
    'execution.checkpointing.interval': world.pick(['0', '1s', '3s', '10s']),
    'execution.checkpointing.timeout': world.pick(['5s', '10m']),
    'restart-strategy.exponential-delay.attempts-before-reset-backoff': '4',
    ...world.pick([
      {},
      { 'restart-strategy.exponential-delay.max-backoff': '1s' },
      { 'restart-strategy.type': 'fixed-delay', 'restart-strategy.fixed-delay.attempts': '3' },
      { 'restart-strategy.type': 'failure-rate', 'restart-strategy.failure-rate.max-failures-per-interval': '3' },
      { 'restart-strategy.type': 'none' },
    ]),
  }
}

export const randomClusterSettings = (world: World) => ({
  'taskmanager.numberOfTaskSlots': world.pick(['1', '2', '2']),
  'taskmanager.registration.timeout': '10s',
  'yarn.application.queue': world.pick(['default', 'hive']),
  'yarn.application.priority': world.pick(['0', '0', '5']),
})

/** Runs a job, in a session or by itself, meddles with it, and checks what comes of it. */
export class JobUser {
  private readonly actor = newActor()
  private readonly world
  private readonly cloud
  private readonly referee

  constructor(
    private readonly stage: Stage,
    private readonly sessionId?: string,
  ) {
    this.world = stage.world
    this.cloud = stage.cloud
    this.referee = stage.referee
  }

  async useAJob() {
    const { world, stage } = this
    const output = world.randomId()
    const kind = world.pick(['bounded', 'bounded', 'stream', 'stream', 'poisoned'])
    const job: ModelJob = { output }
    if (kind === 'bounded') job.length = world.between(0, 9000)
    if (kind === 'poisoned') job.poison = world.between(0, 3000)
    const { location, positions } = await this.runJob(job, undefined)
    if (!location || kind === 'poisoned' || world.chance(0.3)) return
    stage.count('restores')
    await this.runJob({ output, length: job.length ?? Math.max(...positions) + 1000 }, location)
  }

  private async submit(job: ModelJob, savepoint: string | undefined) {
    const { world, stage, sessionId } = this
    const settings = {
      ...randomJobSettings(world),
      ...(sessionId ? { 'yarn.application.id': sessionId } : randomClusterSettings(world)),
      ...(savepoint && { 'execution.state-recovery.path': savepoint }),
    }
    const submission = { ...submissionOf(job, settings), idempotencyKey: world.randomId() }
    const send = () => stage.ask((controlPlane) => controlPlane.submissions.submit(submission))
    const [first, twin = first] = await Promise.all(world.chance(0.2) ? [send(), send()] : [send()])
    world.check(
      first.applicationId === twin.applicationId && first.jobId === twin.jobId,
      () => 'One idempotency key made two jobs.',
    )
    if (!sessionId) stage.count('submissions')
    // A repetition that comes very late must still find the job.
    return { address: { applicationId: first.applicationId, jobId: first.jobId }, send }
  }

  private operate(address: JobAddress, request: OperationRequest) {
    const id = this.world.randomId()
    return this.stage.attempt((controlPlane) => controlPlane.operations.start(address, { ...request, id }))
  }

  /** Runs one job to its end. Gives where another could go on from, if anywhere. */
  private async runJob(model: ModelJob, savepoint: string | undefined) {
    const { world, referee, stage, sessionId } = this
    const { address, send } = await this.submit(model, savepoint)
    const { applicationId, jobId } = address
    const isStream = model.length === undefined && model.poison === undefined
    for (let round = 0; referee.jobs.get(jobId)?.finishedAtMs === undefined; round++) {
      await world.sleep(this.actor, world.pick([10, 500, 2000, 4000, 6000]))
      const wish =
        isStream && round >= 4
          ? 'stop'
          : world.pick(['savepoint', 'rescale', 'stop', 'cancel', 'redrive', 'reschedule', 'wait'])
      if (round >= 4 && !isStream) continue
      if (wish === 'savepoint') await this.operate(address, { kind: wish })
      if (wish === 'rescale') await this.operate(address, { kind: wish, parallelism: world.between(1, 4) })
      if (wish === 'stop' && (isStream || world.chance(0.3)))
        await this.operate(address, { kind: wish, drain: world.chance(0.3) })
      if (wish === 'cancel' && world.chance(0.3)) {
        await stage.ask<unknown>((controlPlane) =>
          sessionId ? controlPlane.jobs.cancel(address) : controlPlane.applications.cancel(applicationId),
        )
      }
      if (wish === 'redrive') await stage.ask((controlPlane) => controlPlane.applications.redrive(applicationId))
      if (wish === 'reschedule') await this.reschedule(applicationId)
    }
    if (world.chance(0.3)) world.check(!(await send()).created, () => 'A repeated submission made a job.')
    return this.judge(model, await stage.ask((controlPlane) => controlPlane.jobs.view(address)))
  }

  private reschedule(applicationId: string) {
    const [queue, priority] = [this.world.pick(['default', 'hive', undefined]), this.world.between(0, 9)]
    return this.stage.attempt((controlPlane) =>
      queue ? controlPlane.queues.move(applicationId, queue) : controlPlane.queues.setPriority(applicationId, priority),
    )
  }

  private positionsAt(location: string) {
    const prefix = `${location.replace('s3://bucket/', '')}/`
    const read = (name: string) => {
      this.world.check(this.cloud.objects.has(prefix + name), () => `${location} lacks ${name}.`)
      return JSON.parse(Buffer.from(this.cloud.objects.get(prefix + name) ?? '{}').toString())
    }
    const parts: StoredPart[] = (read('_metadata').manifest?.parts ?? []).map(({ name }: { name: string }) =>
      read(name),
    )
    for (const [name] of parts.flatMap(({ list }) => list?.listed ?? [])) {
      this.world.check(this.cloud.objects.has(prefix + STATE_FOLDER + name), () => `${location} lacks ${name}.`)
    }
    return Array.from({ length: PARTITIONS }, (_, partition) =>
      Math.max(...parts.map(({ positions }) => positions?.[partition] ?? 0)),
    )
  }

  judge(model: ModelJob, job: JobView) {
    const { world, referee } = this
    this.stage.count(job.state)
    this.stage.count('restarts', job.restarts)
    this.stage.count('handovers', job.handovers)
    for (const { kind, state, location } of job.operations) {
      this.stage.count(`${kind} ${state}`)
      world.check(state !== 'IN_PROGRESS', () => `A ${kind} outlived its job.`)
      if (location) this.positionsAt(location)
    }
    world.check(job.rootCause?.kind !== 'damaged-checkpoint', () => `A checkpoint was lost: ${job.rootCause?.message}`)
    world.check(
      (job.state === 'FAILED') === Boolean(job.rootCause),
      () => `A ${job.state} job has the wrong root cause.`,
    )
    if (job.rootCause?.message === 'poison') this.stage.count('poisoned')
    const stop = job.operations.find(({ kind, state }) => kind === 'stop' && state === 'COMPLETED')
    const location = stop?.location ?? job.checkpoints.retainedLocation
    const positions: number[] = location ? this.positionsAt(location) : Array(PARTITIONS).fill(model.length)
    if (job.state === 'FINISHED') {
      for (const [partition, position] of positions.entries()) referee.checkOutput(model.output, partition, position)
    }
    return { location, positions }
  }
}
