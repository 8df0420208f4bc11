import { admitPerJob } from '../../../lib/control/submissions/application-admission.js'
import { planJob } from '../../../lib/core/graph/plan.js'
import { step } from '../../../lib/core/lifecycle/application.js'
import { assignmentsOf } from '../../../lib/core/lifecycle/directive.js'
import type { Effect, Event, Lease } from '../../../lib/core/lifecycle/messages.js'
import type { Application, Container, Job, OperationIntent } from '../../../lib/core/lifecycle/model.js'
import { newJob, submit } from '../../../lib/core/lifecycle/submission.js'
import { checkpointPartName, type RecordsInFlight } from '../../../lib/core/protocol/checkpoint.js'
import type { Failure } from '../../../lib/core/protocol/failure.js'
import type { ContainerReport, DeploymentReport } from '../../../lib/core/protocol/report.js'
import type { CapacityAnswer } from '../../../lib/core/scheduler/ledger.js'
import { parseClusterSettings } from '../../../lib/core/settings/cluster-settings.js'
import { parseJobSettings } from '../../../lib/core/settings/job-settings.js'
import { copyGraph } from './copy-graph.js'

const JOB_ID = '0'.repeat(32)
const idOf = (container: number) => `container_1_0001_01_${String(container).padStart(6, '0')}`
const shorten = (text: string) =>
  text.replaceAll(/container_1_0001_01_0*/g, 'c').replaceAll(`applications/application_1_0001/${JOB_ID}/`, '')

const size = { memoryMb: 2048, vcores: 1 }
const message = 'The queue is full.'
export const FULL: CapacityAnswer = {
  outcome: 'waiting',
  wait: { limit: 'cluster', queue: 'root', needed: size, used: size, maximum: size, place: 1, message },
}

/** Feeds the machine one event at a time, and writes down what came out. Containers go by their numbers. */
export class Transcript {
  application: Application
  effects: Effect[] = []
  nowMs = 0
  private lines: string[] = []
  private sequence = 0

  constructor(
    given: Record<string, string> = {},
    private readonly leaseMs?: number,
  ) {
    const settings = parseJobSettings(given)
    const job = newJob(JOB_ID, { plan: planJob(copyGraph, settings), settings, bundleHash: '' }, 0)
    const admitted = admitPerJob(parseClusterSettings({}), 'copy', settings, undefined)
    this.application = submit('application_1_0001', admitted, [job], 0).application
  }

  get job() {
    return this.application.jobs[0] as Job
  }

  get members() {
    return (this.job.execution?.members ?? []).map(({ containerId }) => Number(containerId.slice(-6)))
  }

  /** What has been written down since the last call. */
  read = () => `\n${this.lines.splice(0).join('\n')}\n`

  send(label: string, event: Event) {
    const { application, effects } = step(this.application, [event], this.nowMs)
    this.application = JSON.parse(JSON.stringify(application))
    this.effects = effects
    this.lines.push(`${label} → ${application.state}/${this.job.state}`)
    this.lines.push(...effects.flatMap((effect) => this.describe(effect)).map((line) => `    ${shorten(line)}`))
    return this
  }

  tick(atMs: number, leases: Record<number, Omit<Lease, 'containerId'>> = {}) {
    this.nowMs = atMs
    const read = this.application.containers.map(({ id, sequence }) => ({
      containerId: id,
      heldUntilMs: sequence === undefined ? undefined : atMs + 8000,
      ...leases[Number(id.slice(-6))],
    }))
    return this.send(`tick at ${atMs}`, { type: 'tick', leases: read })
  }

  answer = (answer: CapacityAnswer = { outcome: 'granted' }) =>
    this.send(`capacity ${answer.outcome}`, { type: 'capacity', revision: this.application.capacity.revision, answer })

  reportOf(container: number, deployment?: Partial<DeploymentReport>): ContainerReport {
    const startedAtMs = this.nowMs
    return {
      applicationId: this.application.id,
      containerId: idOf(container),
      sequence: ++this.sequence,
      directiveRevision: this.container(container)?.directiveRevision ?? 0,
      slots: 1,
      processId: container,
      startedAtMs,
      deadlineMs: this.leaseMs && startedAtMs + this.leaseMs,
      deployments: deployment
        ? [{ jobId: JOB_ID, epoch: this.job.epoch, state: 'running', tasks: [], ...deployment }]
        : [],
    }
  }

  report = (container: number, label: string, deployment?: Partial<DeploymentReport>) =>
    this.send(`c${container} ${label}`, { type: 'report', report: this.reportOf(container, deployment) })

  register = (container: number) => this.report(container, 'registers')

  fail = (container: number, failure: Failure, epoch = this.job.epoch) =>
    this.report(container, 'fails', { state: 'failed', failure, epoch })

  acknowledge(
    container: number,
    {
      sourceRecords = 1,
      inFlight,
      ...deployment
    }: Partial<DeploymentReport> & { sourceRecords?: number; inFlight?: RecordsInFlight[] } = {},
  ) {
    const checkpointId = this.job.checkpoints.nextId - 1
    const name = checkpointPartName(checkpointId, idOf(container))
    const part = { name, indexBytes: 1, indexChecksum: '', writtenBytes: 1, stateBytes: 1 }
    return this.report(container, `acknowledges ${checkpointId}`, {
      acknowledged: { checkpointId, part: { ...part, inFlight }, sourceRecords },
      ...deployment,
    })
  }

  exit = (container: number, reason: 'stopped' | 'deadline' = 'stopped') =>
    this.send(`c${container} exits`, { type: 'report', report: { ...this.reportOf(container), exit: { reason } } })

  die = (container: number) =>
    this.send(`c${container} dies`, { type: 'container-died', containerId: idOf(container), cause: 'died' })

  revoke = (container: number) =>
    this.send(`c${container} is revoked`, { type: 'lease-revoked', containerId: idOf(container) })

  operate = (intent: OperationIntent) =>
    this.send(intent.kind, { type: 'operation', jobId: JOB_ID, id: String(this.job.operations.length), intent })

  storeManifest = () =>
    this.send('manifest stored', { type: 'manifest-stored', jobId: JOB_ID, prefix: String(this.job.storing[0]) })

  /** Lets every launched container register and every deployed one run, and forgets what that wrote. */
  settle() {
    for (const { id, state } of this.application.containers)
      if (state === 'LAUNCHING') this.register(Number(id.slice(-6)))
    for (const member of this.members) this.report(member, 'runs', {})
    this.read()
    return this
  }

  /** The first of the job's containers. */
  get worker() {
    return this.members[0] as number
  }

  /** Waits out a restart's delay, in which stopped containers exit, and gives its length. */
  restart() {
    const atMs = this.job.restartAtMs ?? this.nowMs
    const delayMs = atMs - this.nowMs
    for (const { id, state } of this.application.containers) if (state === 'STOPPING') this.exit(Number(id.slice(-6)))
    this.tick(atMs).settle()
    return delayMs
  }

  start = () => this.tick(0).answer().settle()

  private container = (container: number) => this.application.containers.find(({ id }) => id === idOf(container))

  private describe(effect: Effect): string[] {
    if (effect.type === 'wake') return []
    if (effect.type === 'record') return [`timeline: ${effect.entries.map((entry) => entry.step).join(', ')}`]
    if (effect.type === 'direct') return [`direct ${effect.containerId}: ${this.describeDirective(effect.containerId)}`]
    const subject = 'containerId' in effect ? effect.containerId : 'prefix' in effect ? effect.prefix : ''
    return [`${effect.type} ${subject}`.trim()]
  }

  private describeDirective(containerId: string) {
    const container = this.container(Number(containerId.slice(-6))) as Container
    if (container.state === 'STOPPING') return 'stop'
    const assignment = assignmentsOf(this.application, container)[0]?.[1]
    if (!assignment) return 'idle'
    const { phase, epoch, restore, checkpoint, completedCheckpointId: completed, parallelism } = assignment
    return [
      `${phase} epoch ${epoch}`,
      parallelism && `at ${parallelism}`,
      restore && `from ${restore.checkpointId}`,
      completed && `commit ${completed}`,
      checkpoint && checkpoint.id !== completed && `take ${checkpoint.purpose} ${checkpoint.id}`,
    ]
      .filter(Boolean)
      .join(', ')
  }
}
