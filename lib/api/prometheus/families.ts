import { diagnose, type Evidence } from '../../core/diagnosis/diagnose.js'
import { fullestHeap, heapShare } from '../../core/diagnosis/room.js'
import { highestBy, sumOf } from '../../core/figures.js'
import type { RecentLoad } from '../../core/protocol/report.js'
import type { ClusterCounts, JobView, OperatorState, QueueView } from '../../core/protocol/views.js'
import type { Exposition, Labels } from './exposition.js'

const MB = 1024 ** 2
const STATES = ['SUBMITTED', 'ACCEPTED', 'RUNNING', 'FINISHED', 'FAILED', 'KILLED']

const seconds = (ms: number | undefined): number | undefined => (ms === undefined ? undefined : ms / 1000)

export function addCounts(out: Exposition, { applications, runningContainers }: ClusterCounts): void {
  for (const state of STATES) {
    const total = sumOf(applications, (each) => (each.state === state ? each.count : 0))
    out.add('applications', 'Applications by state, since the cluster started.', { state }, total)
  }
  out.add('containers', 'Containers that are live.', {}, runningContainers)
}

export function addQueue(out: Exposition, queue: QueueView): void {
  const labels = { queue: queue.path }
  for (const kind of ['used', 'pending', 'guaranteed', 'maximum'] as const) {
    out.add('queue_memory_bytes', "A queue's memory.", { ...labels, kind }, queue[kind].memoryMb * MB)
    out.add('queue_vcores', "A queue's vcores.", { ...labels, kind }, queue[kind].vcores)
  }
  out.add('queue_active_applications', 'Applications that hold capacity.', labels, queue.activeApplications)
  out.add('queue_pending_applications', 'Applications that wait with none.', labels, queue.pendingApplications)
  for (const child of queue.children) addQueue(out, child)
}

export function addApplication(out: Exposition, evidence: Evidence): void {
  const { id, name, kind, queue, state, allocatedMemoryMb, deadLetters } = evidence.application
  const labels = { application_id: id }
  out.add('application_info', 'Always 1.', { ...labels, name, kind, queue, state }, 1)
  out.add('application_healthy', 'Whether its diagnosis is clean.', labels, Number(diagnose(evidence).healthy))
  out.add('application_memory_bytes', 'The memory that it has been granted.', labels, allocatedMemoryMb * MB)
  out.add('application_dead_letters', 'Events that could not be handled.', labels, deadLetters.length)
}

export function addJob(out: Exposition, job: JobView): void {
  const labels = { job_id: job.id, job_name: job.name }
  const { completed, failed, history } = job.checkpoints
  const last = history.at(-1)
  const tookMs = last && last.completedAtMs - last.triggeredAtMs
  out.add('job_info', 'Always 1.', { ...labels, application_id: job.applicationId, state: job.state }, 1)
  out.add('job_parallelism', 'Its parallelism.', labels, job.parallelism)
  out.add('job_restarts_total', 'Restarts after a failure.', labels, job.restarts)
  out.add('job_handovers_total', 'Moves to new workers.', labels, job.handovers)
  out.add('job_checkpoints_completed_total', 'Checkpoints that completed.', labels, completed)
  out.add('job_checkpoints_failed_total', 'Checkpoints that were cut short.', labels, failed)
  out.add('job_last_checkpoint_timestamp_seconds', 'When it completed.', labels, seconds(last?.completedAtMs))
  out.add('job_last_checkpoint_duration_seconds', 'How long it took.', labels, seconds(tookMs))
  out.add('job_last_checkpoint_state_bytes', 'The size of its state.', labels, last?.stateBytes)
  addRooms(out, job, labels)
}

function addRooms(out: Exposition, { rooms = [] }: JobView, labels: Labels): void {
  const heap = fullestHeap(rooms.flatMap(({ heaps }) => heaps))
  out.add('job_heap_ratio', 'How full its fullest heap is after garbage collection.', labels, heap && heapShare(heap))
  for (const kind of rooms.length > 0 ? (['used', 'limit', 'wanted'] as const) : []) {
    const bytes = sumOf(rooms, ({ disk }) => disk[`${kind}Bytes`])
    out.add('job_disk_bytes', "State files on its workers' disks.", { ...labels, kind }, bytes)
  }
}

function addState(out: Exposition, state: OperatorState, labels: Labels): void {
  out.add('operator_state_bytes', 'The size of its keyed state in storage.', labels, state.storedBytes)
  out.add('operator_state_garbage_bytes', 'How much of that compaction will free.', labels, state.garbageBytes)
  out.add('operator_state_debt_bytes', 'How much compaction has yet to read.', labels, state.debtBytes)
  out.add('operator_state_cached_bytes', 'The heap that its cache takes.', labels, state.cachedBytes)
  out.add('operator_state_hit_ratio', 'Lookups of the last 15 s that read no file.', labels, state.hitRate)
  out.add('operator_state_waited_ratio', 'Time spent on bucket reads, in its worst subtask.', labels, state.waitedShare)
  out.add('operator_state_stalled_ratio', 'The same, on uploads or compaction.', labels, state.stalledShare)
}

function addVertices(out: Exposition, { vertices, tasks }: JobView, ofJob: Labels): void {
  for (const { id, name } of vertices) {
    const labels = { ...ofJob, vertex_id: id, vertex: name }
    const loads = tasks.flatMap(({ vertexId, recent }) => (vertexId === id && recent?.spanMs ? recent : []))
    const highest = (share: (load: RecentLoad) => number): number | undefined => highestBy(loads.map(share), Number)
    const busy = highest(({ busyMs, spanMs }) => Math.min(busyMs / spanMs, 1))
    const held = highest(({ backpressuredMs, spanMs }) => Math.min(backpressuredMs / spanMs, 1))
    out.add('vertex_busy_ratio', 'Of the last 15 s, in its busiest subtask.', labels, busy)
    out.add('vertex_backpressured_ratio', 'Of the last 15 s, in its most backpressured subtask.', labels, held)
  }
}

/** Subtasks are summed, so that the number of series does not grow with parallelism. */
export function addOperators(out: Exposition, job: JobView): void {
  const ofJob = { job_id: job.id, job_name: job.name }
  const parts = job.tasks.flatMap(({ operators }) => operators)
  addVertices(out, job, ofJob)
  for (const operator of job.operators) {
    const { nodeId, name, recordsIn, recordsOut, lateRecords, futureRecords, passedOver = [], state } = operator
    const labels = { ...ofJob, operator_id: nodeId, operator: name }
    const watermarks = parts.flatMap((part) => (part.nodeId === nodeId ? (part.watermarkMs ?? []) : []))
    const lowestMs = highestBy(watermarks, (watermarkMs) => -watermarkMs)
    out.add('operator_records_in_total', 'Records taken in.', labels, recordsIn)
    out.add('operator_records_out_total', 'Records given out.', labels, recordsOut)
    out.add('operator_late_records_total', 'Records dropped as late.', labels, lateRecords)
    out.add('operator_future_records_total', 'Records set aside by maxAhead.', labels, futureRecords)
    for (const unit of new Set(passedOver.map((each) => each.unit))) {
      const count = sumOf(passedOver, (each) => (each.unit === unit ? each.count : 0))
      out.add('operator_passed_over', 'Input that a source did not read.', { ...labels, unit }, count)
    }
    out.add('operator_watermark_timestamp_seconds', 'The lowest among its subtasks.', labels, seconds(lowestMs))
    if (state) addState(out, state, labels)
  }
}
