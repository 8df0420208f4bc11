import { PHASE_NAMES, phasesOf, totalsOf } from '../../core/diagnosis/phases.js'
import { counted, duration, size } from '../../core/figures.js'
import { describePassedOver } from '../../core/protocol/passed-over.js'
import type {
  ApplicationKind,
  ApplicationView,
  JobView,
  OperationView,
  TimelineEntry,
} from '../../core/protocol/views.js'
import { describeCause } from './failure.js'
import { drawKeyedState, drawRooms } from './keyed-state.js'
import { describeDrops, elapsed } from './outcome.js'
import { describeResources } from './plan.js'
import { dateTime, headedTable, indent, printable, table, timeOfDay } from './text.js'

/** Every handover adds steps, and months of them would bury the rest. */
const STEPS_SHOWN = 200

function section(title: string, lines: string[]): string[] {
  return lines.length === 0 ? [] : ['', printable(title), ...indent(lines)]
}

/** Labels and values, without the rows that have no value. */
function facts(rows: [label: string, value: string | undefined][]): string[] {
  return table(rows.flatMap(([label, value]) => (value ? [[label, value]] : [])))
}

function describeCheckpoints({ checkpoints: { completed, failed, inProgress, history } }: JobView): string {
  const latest = history.at(-1)
  const counts = `${completed} completed${failed > 0 ? `, ${failed} failed` : ''}${inProgress ? ', 1 in progress' : ''}`
  if (!latest) return counts
  const took = duration(latest.completedAtMs - latest.triggeredAtMs)
  return `${counts}; latest at ${dateTime(latest.completedAtMs)}, ${size(latest.stateBytes)} in ${took}`
}

function describeOperation({ kind, drain, parallelism, state, location, failure }: OperationView): string[] {
  const what = kind === 'rescale' ? `rescale to ${parallelism}` : drain ? 'stop with drain' : kind
  return [what, state, location ?? failure ?? '']
}

function drawJob(job: JobView): string[] {
  const failure = job.rootCause ?? job.failures.at(-1)
  const pause = job.lastHandoverPauseMs === undefined ? '' : `; the last paused it ${duration(job.lastHandoverPauseMs)}`
  return section(`Job "${job.name}"`, [
    ...facts([
      ['Id', job.id],
      ['State', job.state],
      ['Why', job.waiting?.message],
      ['Parallelism', `${job.parallelism}: ${describeResources(job)}`],
      ['Tasks', job.vertices.map(({ name, parallelism }) => `${name} [${parallelism}]`).join(', ')],
      ['Checkpoints', describeCheckpoints(job)],
      ['Restored from', job.checkpoints.restoredFrom],
      ['Retained', job.checkpoints.retainedLocation],
      ['Restarts', String(job.restarts)],
      ['Handovers', `${job.handovers}${pause}`],
    ]),
    ...section(
      'Operators',
      headedTable(
        ['NAME', 'IN', 'OUT'],
        job.operators.map(({ name, recordsIn, recordsOut }) => [name, recordsIn, recordsOut]),
      ),
    ),
    ...section('Keyed state', drawKeyedState(job)),
    ...section('Heap and disk', drawRooms(job)),
    ...section(
      'Passed over',
      job.operators.flatMap(({ name, passedOver = [] }) =>
        passedOver.map((each) => printable(`${name}: ${describePassedOver(each)}`)),
      ),
    ),
    ...section(
      'Operations',
      table(job.operations.map((operation) => [dateTime(operation.requestedAtMs), ...describeOperation(operation)])),
    ),
    ...(failure
      ? section(
          `${job.rootCause ? 'Root cause' : 'Latest failure'}, at ${dateTime(failure.timeMs)}`,
          describeCause(failure).split('\n'),
        )
      : []),
  ])
}

function drawContainers({ containers }: ApplicationView): string[] {
  return headedTable(
    ['ID', 'ROLE', 'STATE', 'SLOTS', 'MEMORY', 'PID', ''],
    containers.map(({ id, role, state, slots, memoryMb, processId, diagnostics }) => [
      id,
      role,
      state,
      slots,
      `${memoryMb.toLocaleString('en-US')} MB`,
      String(processId ?? '-'),
      diagnostics ?? '',
    ]),
  )
}

function drawDeadLetters({ id, deadLetters }: ApplicationView): string[] {
  return section(
    `${counted(deadLetters.length, 'dead letter')}; "millrace redrive ${id}" queues them again`,
    table(deadLetters.map(({ recordedAtMs, type }) => [dateTime(recordedAtMs), type])),
  )
}

function drawPhases(subject: ApplicationKind | 'job', timeline: TimelineEntry[]): string[] {
  const rows = totalsOf(phasesOf(subject, timeline, Date.now())).map(({ kind, count: times, lengthMs }) => [
    PHASE_NAMES[kind],
    duration(lengthMs),
    times > 1 ? `in ${times} spells` : '',
  ])
  return section('Phases', table(rows))
}

/** `timeline` is its application's. */
export function drawJobStatus(job: JobView, timeline: TimelineEntry[] = []): string[] {
  const own = timeline.filter(({ jobId }) => jobId === job.id)
  // A job that has an application to itself was submitted with it.
  const phases = own[0]?.step === 'job-submitted' ? drawPhases('job', own) : drawPhases('per-job', timeline)
  return [`Application ${job.applicationId}`, ...indent(describeDrops({ jobs: [job] })), ...drawJob(job), ...phases]
}

/** Of many jobs, only those that are live are worth their details. */
function drawJobs({ jobs }: ApplicationView): string[] {
  if (jobs.length <= 1) return jobs.flatMap(drawJob)
  const rows = jobs.map((job) => [job.id, job.state, elapsed(job), job.name])
  const live = jobs.filter(({ finishedAtMs }) => finishedAtMs === undefined)
  return [...section('Jobs', headedTable(['ID', 'STATE', 'TIME', 'NAME'], rows)), ...live.flatMap(drawJob)]
}

export function drawStatus(application: ApplicationView, timeline: TimelineEntry[]): string[] {
  const { id, name, state, finalStatus, diagnostics, queue, submittedAtMs, finishedAtMs, attempts } = application
  return [
    `Application ${id}`,
    ...indent(
      facts([
        ['Name', name],
        ['Kind', application.kind],
        ['State', finalStatus === 'SUCCEEDED' ? `${state} (${finalStatus})` : state],
        ['Why', diagnostics],
        ['Queue', queue],
        ['Submitted', dateTime(submittedAtMs)],
        [finishedAtMs === undefined ? 'Running for' : 'Took', elapsed(application)],
        ['Attempts', attempts.map((attempt) => `${attempt.id} ${attempt.state}`).join(', ')],
      ]),
    ),
    ...indent(describeDrops(application)),
    ...drawJobs(application),
    ...section('Containers', drawContainers(application)),
    ...drawDeadLetters(application),
    ...drawPhases(application.kind, timeline),
    ...section(
      timeline.length > STEPS_SHOWN ? `Timeline: the latest ${STEPS_SHOWN} steps; --json has them all` : 'Timeline',
      table(
        timeline
          .slice(-STEPS_SHOWN)
          .map(({ timeMs, message }) => [timeOfDay(timeMs), `+${duration(timeMs - submittedAtMs)}`, message]),
      ),
    ),
  ]
}
