import { createHash } from 'node:crypto'
import type { ControlPlane, OperationRequest } from '../../lib/control/control-plane.js'
import { ConflictError } from '../../lib/control/errors.js'
import { GRACE_MS } from '../../lib/control/revision.js'
import { StoredControlPlane } from '../../lib/control/stored-control-plane.js'
import type { JobView } from '../../lib/control/views.js'
import { isApplicationOver } from '../../lib/lifecycle/states.js'
import { parseClusterSettings } from '../../lib/settings/cluster-settings.js'
import { copyGraph } from '../lifecycle/copy-graph.js'
import { Cloud } from './cloud.js'
import { type ModelJob, ModelWorker, PARTITIONS, type StoredPart } from './model-worker.js'
import { Referee } from './referee.js'
import { CALM, type Faults, newActor, World } from './world.js'

const BUNDLE = Buffer.from('the model job')
const bundleHash = createHash('sha256').update(BUNDLE).digest('hex')
const cluster = parseClusterSettings({ 'yarn.nodemanager.resource.memory-mb': '8192' })
const STORM_MS = 45_000
const PATIENCE_MS = 20 * 60_000

/** How often each thing happened, to show that the seeds reach what they are meant to. */
export type Tally = Record<string, number>

/** Each seed turns on its own few faults, so that no one of them hides the rest. */
function stormOf(world: World): Faults {
  const rate = (most: number) => (world.chance(0.4) ? 0 : world.random() * most)
  return {
    throttle: rate(0.1),
    lostAnswer: rate(0.05),
    crash: rate(0.02),
    stall: rate(0.01),
    lose: rate(0.1),
    duplicate: rate(0.3),
    delay: rate(0.15),
  }
}

/** One seed's run: users submit and operate jobs during a storm of faults, and then the weather clears. */
export class Scenario {
  readonly world
  readonly cloud
  readonly referee
  readonly tally: Tally = {}
  private readonly workers: ModelWorker[] = []
  private readonly user = newActor()
  private submissions = 0

  constructor(seed: number) {
    this.world = new World(seed)
    this.cloud = new Cloud(this.world, cluster)
    this.referee = new Referee(this.cloud)
  }

  async run() {
    const { world, cloud, referee } = this
    const leaseMs = world.pick([undefined, 900_000, 20_000, 8000, 5000])
    const mishap = world.pick([0, 0.02, 0.06])
    const conditions = { leaseMs, mishap: () => (world.faults === CALM ? 0 : mishap) }
    cloud.startWorker = (request) =>
      world.after(world.between(50, 900), () => this.workers.push(new ModelWorker(cloud, referee, request, conditions)))
    world.faults = stormOf(world)
    world.after(STORM_MS, () => {
      world.faults = CALM
    })
    let users = world.pick([1, 1, 1, 2])
    for (let user = 0; user < users; user++) world.spawn(this.useAJob(`output-${user}`).then(() => users--))
    const sweepEachMinute = () => {
      world.spawn(cloud.sweep())
      if (users > 0) world.after(60_000, sweepEachMinute)
    }
    world.after(world.between(0, 60_000), sweepEachMinute)
    const ended = await world.runUntil(() => users === 0, PATIENCE_MS)
    world.check(ended, () => `An application never ended: ${JSON.stringify([...referee.applications.values()])}`)
    world.faults = CALM
    await this.checkForLeaks()
    this.count('dead letters', cloud.deadLetters)
  }

  private count(what: string, times = 1) {
    this.tally[what] = (this.tally[what] ?? 0) + times
  }

  /** A client that repeats its request until it gets an answer. */
  private async ask<T>(request: (controlPlane: ControlPlane) => Promise<T>) {
    for (;;) {
      const answered = await this.cloud.invoke(
        async (ports) => [await request(new StoredControlPlane(ports, cluster))] as const,
      )
      if (answered) return answered[0]
    }
  }

  private async useAJob(output: string) {
    const { world } = this
    const kind = world.pick(['bounded', 'bounded', 'stream', 'stream', 'poisoned'])
    const job: ModelJob = { output }
    if (kind === 'bounded') job.length = world.between(0, 9000)
    if (kind === 'poisoned') job.poison = world.between(0, 3000)
    await this.ask((controlPlane) => controlPlane.storeBundle(bundleHash, BUNDLE))
    const { location, positions } = await this.runJob(job, undefined)
    if (!location || kind === 'poisoned' || world.chance(0.3)) return
    this.count('restores')
    await this.runJob({ output, length: job.length ?? Math.max(...positions) + 1000 }, location)
  }

  private async submit(job: ModelJob, savepoint: string | undefined) {
    const { world } = this
    const settings = {
      'parallelism.default': String(world.between(1, 4)),
      'taskmanager.numberOfTaskSlots': world.pick(['1', '2', '2']),
      'taskmanager.registration.timeout': '10s',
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
      ...(savepoint && { 'execution.state-recovery.path': savepoint }),
    }
    const program = { bundleHash, exportName: 'default', args: [JSON.stringify(job)], settings, workingDirectory: '/' }
    const submission = { program, graph: copyGraph, idempotencyKey: `key-${++this.submissions}` }
    const send = () => this.ask((controlPlane) => controlPlane.submit(submission))
    const receipts = await Promise.all(world.chance(0.2) ? [send(), send()] : [send()])
    const [applicationId = '', twin] = new Set(receipts.map((receipt) => receipt.applicationId))
    world.check(!twin, () => 'One idempotency key made two applications.')
    return applicationId
  }

  private async operate(applicationId: string, request: OperationRequest) {
    const id = this.world.randomId()
    await this.ask((controlPlane) => controlPlane.startOperation({ applicationId }, { ...request, id })).catch(
      (error) => {
        if (!(error instanceof ConflictError)) throw error
      },
    )
  }

  /** Runs one application to its end. Gives where another could go on from, if anywhere. */
  private async runJob(model: ModelJob, savepoint: string | undefined) {
    const { world, referee } = this
    const applicationId = await this.submit(model, savepoint)
    const isOver = () => isApplicationOver(referee.applications.get(applicationId)?.state ?? 'SUBMITTED')
    const isStream = model.length === undefined && model.poison === undefined
    for (let round = 0; !isOver(); round++) {
      await world.sleep(this.user, world.pick([10, 500, 2000, 4000, 6000]))
      const wish =
        isStream && round >= 4
          ? 'stop'
          : world.pick(['savepoint', 'rescale', 'stop', 'cancel', 'redrive', 'wait', 'wait'])
      if (round >= 4 && !isStream) continue
      if (wish === 'savepoint') await this.operate(applicationId, { kind: wish })
      if (wish === 'rescale') await this.operate(applicationId, { kind: wish, parallelism: world.between(1, 4) })
      if (wish === 'stop' && (isStream || world.chance(0.3)))
        await this.operate(applicationId, { kind: wish, drain: world.chance(0.3) })
      if (wish === 'cancel' && world.chance(0.3)) await this.ask((controlPlane) => controlPlane.cancel(applicationId))
      if (wish === 'redrive') await this.ask((controlPlane) => controlPlane.redrive(applicationId))
    }
    const view = await this.ask((controlPlane) => controlPlane.application(applicationId))
    const timeline = await this.ask((controlPlane) => controlPlane.timeline(applicationId))
    world.check(
      timeline.more || timeline.entries.at(-1)?.step === view.state.toLowerCase(),
      () => 'The timeline has a gap.',
    )
    return this.judge(model, view.jobs[0] as JobView)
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
    return Array.from({ length: PARTITIONS }, (_, partition) =>
      Math.max(...parts.map(({ positions }) => positions?.[partition] ?? 0)),
    )
  }

  private judge(model: ModelJob, job: JobView) {
    const { world, referee } = this
    this.count(job.state)
    this.count('restarts', job.restarts)
    this.count('handovers', job.handovers)
    for (const { kind, state, location } of job.operations) {
      this.count(`${kind} ${state}`)
      world.check(state !== 'IN_PROGRESS', () => `A ${kind} outlived its job.`)
      if (location) this.positionsAt(location)
    }
    world.check(job.rootCause?.kind !== 'damaged-checkpoint', () => `A checkpoint was lost: ${job.rootCause?.message}`)
    world.check(
      (job.state === 'FAILED') === Boolean(job.rootCause),
      () => `A ${job.state} job has the wrong root cause.`,
    )
    if (job.rootCause?.message === 'poison') this.count('poisoned')
    const stop = job.operations.find(({ kind, state }) => kind === 'stop' && state === 'COMPLETED')
    const location = stop?.location ?? job.checkpoints.retainedLocation
    const positions: number[] = location ? this.positionsAt(location) : Array(PARTITIONS).fill(model.length)
    if (job.state === 'FINISHED') {
      for (const [partition, position] of positions.entries()) referee.checkOutput(model.output, partition, position)
    }
    return { location, positions }
  }

  private async sweepAfter(delayMs: number) {
    await this.world.runUntil(() => false, delayMs)
    this.world.spawn(this.cloud.sweep())
    await this.world.runUntil(() => false, 60_000)
  }

  private async checkForLeaks() {
    const { world, cloud, referee } = this
    const expectNone = (what: string, leaked: unknown[]) =>
      world.check(leaked.length === 0, () => `Leaked ${what}: ${JSON.stringify(leaked)}`)
    await this.sweepAfter(60_000)
    world.check(referee.applications.size === this.submissions, () => 'A submission ran twice.')
    expectNone(
      'workers',
      this.workers.filter(({ actor }) => !actor.dead).map(({ actor }) => actor),
    )
    expectNone('capacity', referee.ledger.accounts)
    await this.sweepAfter(GRACE_MS)
    expectNone('inboxes', [...cloud.inboxes.keys()])
    expectNone(
      'leases',
      [...cloud.table.items.keys()].filter((key) => /lease#|index#live/.test(key)),
    )
    expectNone(
      'scratch objects',
      [...cloud.objects.keys()].filter((key) => key.includes('/scratch/')),
    )
    const savepoints = [...cloud.objects.keys()].filter((key) => key.startsWith('savepoints/'))
    await this.sweepAfter(cluster.retentionMs)
    expectNone(
      'items',
      [...cloud.table.items.keys()].filter((key) => !key.startsWith('cluster ')),
    )
    expectNone(
      'objects',
      [...cloud.objects.keys()].filter((key) => !savepoints.includes(key)),
    )
    world.check(
      savepoints.every((key) => cloud.objects.has(key)),
      () => 'A savepoint expired.',
    )
    await world.runUntil(() => true, 0)
  }
}

/** `tamper` may take a fence away. A failure names its seed. */
export async function runSeeds(seeds: number[], tamper?: (scenario: Scenario) => void) {
  const tally: Tally = {}
  for (const seed of seeds) {
    const scenario = new Scenario(seed)
    tamper?.(scenario)
    await scenario.run().catch((cause) => {
      throw new Error(`Seed ${seed} failed (replay it with MILLRACE_SIMULATION_SEED=${seed}): ${cause.message}`, {
        cause,
      })
    })
    for (const [what, times] of Object.entries(scenario.tally)) tally[what] = (tally[what] ?? 0) + times
  }
  return tally
}
