import { GRACE_MS } from '../../lib/control/applications/revision.js'
import type { Application } from '../../lib/core/lifecycle/model.js'
import { STATE_FOLDER } from '../../lib/core/protocol/file-inventory.js'
import type { JobView } from '../../lib/core/protocol/views.js'
import { JobUser, randomClusterSettings, randomJobSettings } from './job-user.js'
import type { ModelCommand, ModelProgram } from './model-master.js'
import type { ModelJob, StoredPart } from './model-worker.js'
import { commandOf, NO_FILES, programOf, Stage, type Tally } from './stage.js'
import { CALM, type Faults, newActor, type World } from './world.js'

const CLUSTER = {
  'yarn.nodemanager.resource.memory-mb': '16384',
  'yarn.resourcemanager.am.max-attempts': '4',
  'yarn.scheduler.capacity.root.queues': 'default,hive',
  'yarn.scheduler.capacity.root.default.capacity': '50',
  'yarn.scheduler.capacity.root.hive.capacity': '50',
  'yarn.scheduler.capacity.root.hive.maximum-capacity': '75',
}
const STORM_MS = 45_000
const PATIENCE_MS = 20 * 60_000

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
export class Scenario extends Stage {
  private readonly user = newActor()

  constructor(seed: number) {
    super(CLUSTER, seed)
  }

  async run() {
    const { world, cloud, referee } = this
    const mishap = world.pick([0, 0.02, 0.06])
    this.conditions.leaseMs = world.pick([undefined, 900_000, 20_000, 8000, 5000])
    this.conditions.mishap = () => (world.faults === CALM ? 0 : mishap)
    world.faults = stormOf(world)
    world.after(STORM_MS, () => {
      world.faults = CALM
    })
    let users = world.pick([1, 1, 1, 2])
    for (let user = 0; user < users; user++) world.spawn(this.useTheCluster().then(() => users--))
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

  private async useTheCluster() {
    await this.storeBundle()
    const kind = this.world.pick(['per-job', 'per-job', 'session', 'session', 'driver', 'driver', 'command'])
    if (kind === 'per-job') await new JobUser(this).useAJob()
    else if (kind === 'session') await this.useASession()
    else if (kind === 'driver') await this.useADriver()
    else if (this.world.chance(0.5)) await this.useANegotiator()
    else await this.useACommand()
  }

  private async awaitEnd(applicationId: string) {
    this.count('submissions')
    while (this.referee.applications.get(applicationId)?.finishedAtMs === undefined)
      await this.world.sleep(this.user, 3000)
    const view = await this.ask((controlPlane) => controlPlane.applications.view(applicationId))
    this.count(`${view.kind} ${view.state}`)
    this.count('further attempts', (view.attempts.at(-1)?.number ?? 1) - 1)
    return view
  }

  private async useASession() {
    const { world } = this
    const settings = {
      ...randomClusterSettings(world),
      'taskmanager.numberOfTaskSlots': world.pick(['1', '2', '3', '4']),
      'resourcemanager.taskmanager-timeout': world.pick(['0', '3s', '30s']),
      ...world.pick([{}, { 'slotmanager.number-of-slots.max': '4' }]),
    }
    const idempotencyKey = world.randomId()
    const { applicationId } = await this.ask((controlPlane) =>
      controlPlane.submissions.startSession({ settings, idempotencyKey }),
    )
    const users = Array.from({ length: world.between(1, 3) }, async () => {
      await world.sleep(this.user, world.pick([0, 0, 3000, 9000]))
      await new JobUser(this, applicationId).useAJob()
    })
    await Promise.all(users)
    if (world.chance(0.5)) {
      // It never ends if an idle session keeps a container, a grant or a timer.
      const isIdle = ({ capacity, wakeAtMs }: Application) => capacity.wanted.memoryMb === 0 && wakeAtMs === undefined
      while (!isIdle(this.referee.applications.get(applicationId) as Application)) await world.sleep(this.user, 5000)
    }
    await this.ask((controlPlane) => controlPlane.applications.stopSession(applicationId))
    const { state } = await this.awaitEnd(applicationId)
    world.check(state === 'FINISHED', () => `A stopped session is ${state}.`)
  }

  private async useADriver() {
    const { world } = this
    const jobs = Array.from({ length: world.between(1, 3) }, () => ({
      job: { output: world.randomId(), length: world.between(0, 6000) },
      settings: randomJobSettings(world),
    }))
    const model: ModelProgram = { jobs, together: world.chance(0.3) }
    const program = programOf(model, {
      ...randomClusterSettings(world),
      'yarn.application-attempts': world.pick(['1', '3', '4']),
      'yarn.application-attempt-failures-validity-interval': world.pick(['-1', '10s']),
      'yarn.keep-containers-across-application-attempts': world.pick(['true', 'false']),
    })
    const idempotencyKey = world.randomId()
    const { applicationId } = await this.ask((controlPlane) =>
      controlPlane.submissions.submitDriver({ program, idempotencyKey }),
    )
    await this.maybeKill(applicationId)
    const view = await this.awaitEnd(applicationId)
    const own = [...this.referee.jobs.values()].filter(({ id }) => view.jobs.some((job) => job.id === id))
    world.check(new Set(own.map(({ key }) => key)).size === view.jobs.length, () => 'One key made two jobs.')
    const finished = view.jobs.filter(({ state }) => state === 'FINISHED')
    world.check(
      view.state !== 'FINISHED' || finished.length === jobs.length,
      () => 'A driver finished before its jobs.',
    )
    for (const { id, key } of own) {
      new JobUser(this).judge(jobs[Number(key)]?.job as ModelJob, view.jobs.find((job) => job.id === id) as JobView)
    }
  }

  private async useACommand() {
    const { world } = this
    const model: ModelCommand = { runMs: world.between(0, 6000), code: world.pick([0, 0, 3]) }
    const applicationId = await this.ask((controlPlane) => controlPlane.submissions.reserveId())
    const submission = { ...commandOf(applicationId, model), maxAttempts: world.between(1, 4) }
    const send = () => this.ask((controlPlane) => controlPlane.submissions.submitCommand(submission, NO_FILES))
    await Promise.all(world.chance(0.3) ? [send(), send()] : [send()])
    await this.maybeKill(applicationId)
    const { state } = await this.awaitEnd(applicationId)
    world.check(state !== 'FINISHED' || model.code === 0, () => 'A command that failed is FINISHED.')
  }

  private async useANegotiator() {
    const { world } = this
    const work = { pieces: world.pick([1, 2, 3, 9]), runMs: world.between(0, 2500) }
    const applicationId = await this.ask((controlPlane) => controlPlane.submissions.reserveId())
    const rules = { maxAttempts: world.between(1, 4), keepContainers: world.chance(0.5), mustRegister: true } as const
    const submission = { ...commandOf(applicationId, { runMs: 0, code: 0, work }), ...rules }
    await this.ask((controlPlane) => controlPlane.submissions.submitCommand(submission, NO_FILES))
    await this.maybeKill(applicationId)
    const { state } = await this.awaitEnd(applicationId)
    this.count(`negotiator ${state}`)
    const verdict = this.referee.applications.get(applicationId)?.master?.negotiation?.verdict
    world.check((state === 'FINISHED') === Boolean(verdict), () => `A master's last word does not fit ${state}.`)
  }

  private async maybeKill(applicationId: string) {
    if (!this.world.chance(0.15)) return
    await this.world.sleep(this.user, this.world.between(0, 8000))
    await this.ask((controlPlane) => controlPlane.applications.cancel(applicationId))
  }

  private async checkRecords() {
    const { world, referee } = this
    for (const { id, state } of referee.applications.values()) {
      const { more, entries } = await this.ask((controlPlane) => controlPlane.output.timeline(id))
      world.check(more || entries.at(-1)?.step === state.toLowerCase(), () => 'The timeline has a gap.')
    }
  }

  private async sweepAfter(delayMs: number) {
    await this.world.runUntil(() => false, delayMs)
    this.world.spawn(this.cloud.sweep())
    await this.world.runUntil(() => false, 60_000)
  }

  /** Those that lie among a job's checkpoints, and that its retained one does not list. */
  private unlistedFiles() {
    const { objects } = this.cloud
    const retained = [...this.referee.jobs.values()].flatMap(({ restorePoint }) =>
      (restorePoint?.foreign === false ? restorePoint.parts : []).flatMap(({ name }) => {
        const { list }: StoredPart = JSON.parse(Buffer.from(objects.get(restorePoint.prefix + name)).toString())
        return list.listed.map(([file]) => restorePoint.prefix + STATE_FOLDER + file)
      }),
    )
    return [...objects.keys()].filter((key) => key.includes(`/checkpoints/${STATE_FOLDER}`) && !retained.includes(key))
  }

  private async checkForLeaks() {
    const { world, cloud, referee } = this
    const expectNone = (what: string, leaked: unknown[]) =>
      world.check(leaked.length === 0, () => `Leaked ${what}: ${JSON.stringify(leaked)}`)
    await this.sweepAfter(60_000)
    world.check(referee.applications.size === this.tally.submissions, () => 'A submission ran twice.')
    expectNone(
      'workers',
      this.containers.filter(({ actor }) => !actor.dead).map(({ request }) => request.containerId),
    )
    await this.settle(this.checkRecords())
    expectNone('capacity', referee.ledger.accounts)
    await this.sweepAfter(GRACE_MS)
    expectNone('inboxes', [...cloud.inboxes.keys()])
    expectNone(
      'leases',
      [...cloud.table.items.keys()].filter((key) => /lease#|index#live|index#sessions/.test(key)),
    )
    expectNone(
      'scratch objects',
      [...cloud.objects.keys()].filter((key) => key.includes('/scratch/')),
    )
    expectNone('state files', this.unlistedFiles())
    const savepoints = [...cloud.objects.keys()].filter((key) => key.startsWith('savepoints/'))
    await this.sweepAfter(cloud.cluster.retentionMs)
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
    const { applications } = await this.call((controlPlane) => controlPlane.applications.counts())
    const counted = applications.reduce((sum, { count }) => sum + count, 0)
    world.check(counted === referee.applications.size, () => `The census has ${counted} applications.`)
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
