import { counted, duration, highestBy, percent, sumOf } from '../figures.js'
import type { JobVertex } from '../graph/job-graph.js'
import type { RecentLoad } from '../protocol/report.js'
import type { TaskView } from '../protocol/views.js'
import type { Explanation, Finding, Severity } from './finding.js'
import type { RunningJob } from './running-job.js'
import { explainMisses, explainStateWait, stateShare } from './state.js'

/** Less than this says more about starting up than about the job. */
const SHORTEST_SPAN_MS = 5000
const BLOCKED_MS = 10_000
/** Shares of recent time. */
const HELD = 0.5
const BUSY = 0.5
const SATURATED = 0.9
const NOTABLE_WAIT = 0.25
/** A subtask is skewed when it takes this many times the mean of the others. */
const SKEW_RATIO = 3
const SKEW_RECORDS = 100

type Measured = TaskView & { recent: RecentLoad }

const isMeasured = (task: TaskView): task is Measured =>
  task.recent !== undefined && task.recent.spanMs >= SHORTEST_SPAN_MS && (task.blockedMs ?? 0) < BLOCKED_MS

const busyShare = ({ recent }: Measured): number => recent.busyMs / recent.spanMs
/** A stall stops a task as backpressure does, but is not the doing of what follows it. */
const heldShare = ({ recent }: Measured): number =>
  Math.max(0, recent.backpressuredMs - (recent.state?.stalledMs ?? 0)) / recent.spanMs
const waitsOnItself = (task: Measured): boolean => task.recent.waitingOn !== undefined && heldShare(task) >= HELD

/** A task that is held back by what follows it passes backpressure on, and is not its cause. */
const isVictim = (task: Measured): boolean => heldShare(task) >= HELD && !waitsOnItself(task)

const measured = (job: RunningJob, vertexId: number): Measured[] => job.tasksOf(vertexId).filter(isMeasured)

function describePace({ recent: { records, spanMs } }: Measured): string {
  const rate = (records / spanMs) * 1000
  if (records === 0) return 'has taken no record in that time'
  return `takes ${counted(rate < 10 ? Number(rate.toPrecision(2)) : Math.round(rate), 'record')} a second`
}

/** A rescale takes a chain apart, so it helps as long as one of the operators to blame follows it. */
function rescaling(job: RunningJob, { nodeIds, parallelism }: JobVertex, culprit?: string): string {
  const nodes = nodeIds.map((id) => job.plan.streamGraph.nodes[id])
  const isFixed = nodes.every(
    (node) => node?.parallelism !== undefined || (culprit !== undefined && node?.name !== culprit),
  )
  if (isFixed) return `raise its own parallelism, which is fixed at ${parallelism} (rebalance() first, after a source)`
  if (parallelism >= job.plan.maxParallelism) return 'start it afresh with a higher pipeline.max-parallelism'
  return `give it more subtasks: millrace rescale ${job.view.id} -p ${Math.min(2 * parallelism, job.plan.maxParallelism)}`
}

function explainBusy(job: RunningJob, vertex: JobVertex, task: Measured): Explanation {
  const narrow =
    vertex.nodeIds.length > 1
      ? ' To see which operator it is, run with -Dpipeline.operator-chaining.enabled=false.'
      : ''
  const more = skewOf(job, vertex)?.task === task ? 'spread its keys' : rescaling(job, vertex)
  const misses = explainMisses(task.recent)
  return {
    cause: `${job.label(task)} was busy ${percent(busyShare(task))} of the last ${duration(task.recent.spanMs)}, and ${describePace(task)}.${misses ? ` ${misses.cause}` : ''}`,
    nextStep: `Make its work cheaper, or ${more}.${misses ? ` ${misses.nextStep}` : narrow}`,
  }
}

function explainWait(job: RunningJob, vertex: JobVertex, task: Measured): Explanation {
  const { waitingOn, spanMs, records } = task.recent
  return {
    cause: `${job.label(task, waitingOn)} waited for its own calls ${percent(heldShare(task))} of the last ${duration(spanMs)}, and ${describePace(task)}.`,
    nextStep:
      records === 0
        ? 'A call seems to hang. Check the service that it calls, and give the call a time-out.'
        : `Batch its writes, raise the concurrency of mapAsync, or ${rescaling(job, vertex, waitingOn)}.`,
  }
}

/** It is neither busy nor waiting, so it lacks its turn on the thread, or its input is slow to arrive. */
function explainStarved(job: RunningJob, vertex: JobVertex, task: Measured): Explanation {
  const isThis = ({ vertexId, subtask }: Pick<TaskView, 'vertexId' | 'subtask'>, other: TaskView): boolean =>
    vertexId === other.vertexId && subtask === other.subtask
  const mates = job.plan.placement.slots.find(({ subtasks }) => subtasks.some((each) => isThis(each, task)))?.subtasks
  const sharing = (mates ?? []).flatMap((mate) => measured(job, mate.vertexId).filter((each) => isThis(mate, each)))
  const threadShare = sumOf(sharing, busyShare)
  const own = `${job.label(task)} was busy only ${percent(busyShare(task))} of the last ${duration(task.recent.spanMs)}`
  if (threadShare >= BUSY) {
    return {
      cause: `${own}, but the tasks of its slot kept their one thread busy ${percent(threadShare)} of it.`,
      nextStep: `Put it in a slot sharing group of its own, or ${rescaling(job, vertex)}.`,
    }
  }
  return {
    cause: `${own}, so the exchange that leads to it is the limit.`,
    nextStep: 'Send fewer or smaller records, or raise --slots so that fewer of them cross between TaskManagers.',
  }
}

/** A bounded job reads as fast as it can, so something always limits it. That is a fault only if nothing moves. */
function severityOf(job: RunningJob, task: Measured): Severity {
  return job.bounded && !(task.recent.records === 0 && waitsOnItself(task)) ? 'info' : 'warning'
}

/**
 * A task fetches for a whole batch at once, so it may wait most of the time and still keep up. Only a task that it
 * holds back shows that it does not.
 */
function stateFinding(job: RunningJob, vertex: JobVertex, lead: string): Finding | undefined {
  const task = highestBy(measured(job, vertex.id), stateShare)
  if (!task) return undefined
  const hasNoOtherCause = lead !== '' && busyShare(task) < BUSY && heldShare(task) < HELD
  if (stateShare(task) < (hasNoOtherCause ? NOTABLE_WAIT : HELD)) return undefined
  const wait = explainStateWait(job, task, rescaling(job, vertex))
  if (!wait) return undefined
  const { code, cause, nextStep } = wait
  const hurts = lead !== '' && code !== 'state-warming' && !job.bounded
  const isFed = job.plan.jobGraph.edges.some(({ to }) => to === vertex.id)
  const keepsUp = isFed && lead === '' && !job.bounded ? ' It keeps up.' : ''
  return { code, severity: hurts ? 'warning' : 'info', summary: lead + cause + keepsUp, nextStep }
}

function bottleneckIn(job: RunningJob, vertex: JobVertex): Finding | undefined {
  const { edges } = job.plan.jobGraph
  const tasks = measured(job, vertex.id)
  const pressure = (task: Measured): number => busyShare(task) + (waitsOnItself(task) ? heldShare(task) : 0)
  const task = highestBy(tasks, pressure)
  if (!task) return undefined
  const feeders = edges.filter(({ to }) => to === vertex.id).map(({ from }) => from)
  const held = highestBy(feeders.flatMap((id) => measured(job, id)).filter(isVictim), heldShare)
  const severity = severityOf(job, task)
  const report = (code: Finding['code'], lead: string, { cause, nextStep }: Explanation): Finding => ({
    code,
    severity,
    summary: lead + cause,
    nextStep,
  })
  const lead = held ? `${job.label(held)} is backpressured ${percent(heldShare(held))} of the time. The cause: ` : ''
  const ofState = stateFinding(job, vertex, lead)
  if (ofState) return ofState
  if (waitsOnItself(task)) return report('backpressure', lead, explainWait(job, vertex, task))
  if (!held) return busyShare(task) >= SATURATED ? report('saturated', '', explainBusy(job, vertex, task)) : undefined
  if (busyShare(task) >= BUSY && !isVictim(task)) return report('backpressure', lead, explainBusy(job, vertex, task))
  // Whatever else the held task feeds may be to blame, or what this one feeds.
  const suspects = edges.filter(({ from }) => from === held.vertexId).flatMap(({ to }) => job.tasksOf(to))
  const isExplained = suspects.some((each) => !isMeasured(each) || busyShare(each) >= BUSY || heldShare(each) >= HELD)
  return isExplained ? undefined : report('backpressure', lead, explainStarved(job, vertex, task))
}

function skewOf(job: RunningJob, vertex: JobVertex): { task: Measured; share: number; ratio: number } | undefined {
  const tasks = measured(job, vertex.id)
  const rateOf = ({ recent }: Measured): number => recent.records / recent.spanMs
  const task = highestBy(tasks, rateOf)
  if (!task || tasks.length < 2 || task.recent.records < SKEW_RECORDS) return undefined
  const total = sumOf(tasks, rateOf)
  const ratio = rateOf(task) / ((total - rateOf(task)) / (tasks.length - 1))
  return ratio >= SKEW_RATIO ? { task, share: rateOf(task) / total, ratio } : undefined
}

/** Uneven keys are normal. They do harm only once the subtask that has most of them cannot keep up. */
function skewFinding(job: RunningJob, vertex: JobVertex, isBottleneck: boolean): Finding | undefined {
  const skew = skewOf(job, vertex)
  const isKeyed = job.plan.jobGraph.edges.some(({ to, partitioning }) => to === vertex.id && partitioning === 'hash')
  if (!skew || !(isKeyed || isBottleneck)) return undefined
  const { task, share } = skew
  const hurts = isBottleneck && (busyShare(task) >= BUSY || waitsOnItself(task))
  return {
    code: 'skew',
    severity: hurts ? severityOf(job, task) : 'info',
    summary:
      `${job.label(task)} took ${percent(share)} of its vertex's records in the last ${duration(task.recent.spanMs)}, ` +
      `where an even share is ${percent(1 / vertex.parallelism)}. ${hurts ? 'It cannot keep up.' : 'It keeps up.'}`,
    nextStep: isKeyed
      ? 'More subtasks do not split a key. Choose a finer key, or aggregate in two steps with a salt in the first key.'
      : 'Add rebalance() before the costly operator, or give the source more even splits.',
  }
}

function blockedFinding(job: RunningJob): Finding | undefined {
  const blocked = job.view.tasks.filter(({ blockedMs = 0 }) => blockedMs >= BLOCKED_MS)
  const first = highestBy(blocked, ({ blockedMs = 0 }) => blockedMs)
  if (!first) return undefined
  const names = blocked
    .filter(({ containerId, subtask }) => containerId === first.containerId && subtask === first.subtask)
    .map((task) => job.label(task))
  return {
    code: 'thread-blocked',
    severity: 'warning',
    summary: `A slot's thread in ${first.containerId} has not paused for ${duration(first.blockedMs ?? 0)}, so it takes no input and no checkpoint. It runs ${names.join(', ')}.`,
    nextStep: 'Look there for an endless loop or a slow synchronous call. Slow calls belong in mapAsync.',
  }
}

export function loadFindings(job: RunningJob): Finding[] {
  const ofVertices = job.plan.jobGraph.vertices.flatMap((vertex) => {
    const bottleneck = bottleneckIn(job, vertex)
    return [bottleneck, skewFinding(job, vertex, bottleneck !== undefined)]
  })
  return [blockedFinding(job), ...ofVertices].filter((finding) => finding !== undefined)
}
