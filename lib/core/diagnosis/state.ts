import { counted, duration, finePercent, highestBy, percent, size } from '../figures.js'
import type { DiskUse, RecentLoad } from '../protocol/report.js'
import type { TaskView } from '../protocol/views.js'
import type { Explanation, Finding } from './finding.js'
import { describeDisk, moreDisk } from './room.js'
import type { OperatorPart, RunningJob } from './running-job.js'
import { hitRateOf, paceOf } from './state-summary.js'

/** How long a new worker may take to warm its cache, and to copy files that will all fit on its disk. */
const WARMING_MS = 60_000
const COPYING_MS = 300_000
/** State is skewed when a subtask has this many times the mean of the others, and enough to matter. */
const SKEW_RATIO = 3
const SKEW_BYTES = 16 * 1024 ** 2
const LOW_HIT_RATE = 0.8
const ENLARGE_CACHE = 'enlarge the cache (--taskmanager-memory, or state.cache.size if it is set)'

const storedBy = ({ state }: Pick<OperatorPart, 'state'>): number => state?.storedBytes ?? 0

/** The share of recent time for which a task waited for its state, to be read or to be written. */
export const stateShare = ({ recent }: TaskView): number => paceOf(recent, 'waitedMs') + paceOf(recent, 'stalledMs')

/** Reading a file costs the thread time too, even from the disk. Undefined if the cache answers most lookups. */
export function explainMisses({ state }: RecentLoad): Explanation | undefined {
  const hitRate = state && hitRateOf(state)
  if (hitRate === undefined || hitRate >= LOW_HIT_RATE) return undefined
  return {
    cause: `Its state cache answered only ${finePercent(hitRate)} of lookups, and the rest read files.`,
    nextStep: `It may also help to ${ENLARGE_CACHE}.`,
  }
}

export interface StateWait extends Explanation {
  code: 'state-warming' | 'state-slow' | 'state-stalled'
}

function isWarming(ageMs: number, disk: DiskUse | undefined): boolean {
  const isCopying = disk !== undefined && disk.usedBytes < disk.wantedBytes && disk.wantedBytes <= disk.limitBytes
  return ageMs < (isCopying ? COPYING_MS : WARMING_MS)
}

/** `rescaling` completes a sentence that says how to give the task's vertex more subtasks. */
export function explainStateWait(
  job: RunningJob,
  task: TaskView & { recent: RecentLoad },
  rescaling: string,
): StateWait | undefined {
  const { recent } = task
  const { nodeId, state } = task.operators.find((operator) => operator.state) ?? {}
  if (nodeId === undefined || !state || !recent.state) return undefined
  const label = job.label(task, job.plan.streamGraph.nodes[nodeId]?.name)
  const spent = (count: 'waitedMs' | 'stalledMs'): string =>
    `${percent(paceOf(recent, count))} of the last ${duration(recent.spanMs)}`
  const spread = skewIn(job, nodeId)?.part.task === task ? 'spread its keys' : rescaling
  if (recent.state.stalledMs > recent.state.waitedMs) {
    const behind =
      state.debtBytes > 0
        ? `uploads or compaction were behind. Compaction has ${size(state.debtBytes)} yet to read, of ${size(state.storedBytes)} of state`
        : 'the uploads of its state were behind'
    return {
      code: 'state-stalled',
      cause: `${label} took no input for ${spent('stalledMs')}, because ${behind}.`,
      nextStep: `Check the bucket for throttling. Write less for each record, as with list or map state in place of one large value, or ${spread}.`,
    }
  }
  const room = job.view.rooms?.find(({ containerId }) => containerId === task.containerId)
  const waited = `${label} waited for the bucket ${spent('waitedMs')} (${counted(recent.state.bucketReads, 'read')}).`
  if (isWarming(recent.state.ageMs, room?.disk)) {
    const copied = room
      ? `, and has ${size(room.disk.usedBytes)} of ${size(room.disk.wantedBytes)} of files on its disk`
      : ''
    return {
      code: 'state-warming',
      cause: `${waited} Its worker is still warming up: it began ${duration(recent.state.ageMs)} ago${copied}.`,
      nextStep: 'Nothing yet. A worker starts without its state, and fetches what it needs.',
    }
  }
  const hitRate = hitRateOf(recent.state)
  const answered = hitRate === undefined ? '' : `, which answered ${finePercent(hitRate)} of lookups`
  const cause = `${waited} It has ${size(state.storedBytes)} of state, and a cache of ${size(state.cachedBytes)}${answered}.`
  const disk =
    room && room.disk.wantedBytes > room.disk.limitBytes ? moreDisk(room.disk) : 'check the bucket for throttling'
  return {
    code: 'state-slow',
    cause: room ? `${cause} ${describeDisk(room)}` : cause,
    nextStep: `Let old state expire, ${ENLARGE_CACHE}, ${disk}, or ${spread}.`,
  }
}

function skewIn(job: RunningJob, nodeId: number): { part: OperatorPart; totalBytes: number } | undefined {
  const parts = job.partsOf(nodeId)
  const part = highestBy(parts, storedBy)
  const totalBytes = job.view.operators.find((each) => each.nodeId === nodeId)?.state?.storedBytes
  if (!part || !totalBytes || parts.length < 2 || storedBy(part) < SKEW_BYTES) return undefined
  const othersBytes = (totalBytes - storedBy(part)) / (parts.length - 1)
  return storedBy(part) >= SKEW_RATIO * othersBytes ? { part, totalBytes } : undefined
}

/** It does no harm by itself. If it slows the subtask or fills its heap, those have findings of their own. */
export function stateSkewFindings(job: RunningJob): Finding[] {
  return job.plan.streamGraph.nodes.flatMap(({ id, name }): Finding[] => {
    const skew = skewIn(job, id)
    if (!skew) return []
    const { part, totalBytes } = skew
    const summary =
      `${job.label(part.task, name)} holds ${size(storedBy(part))} of its operator's ${size(totalBytes)} of state. ` +
      `That is ${percent(storedBy(part) / totalBytes)}, where an even share is ${percent(1 / job.partsOf(id).length)}.`
    const nextStep = "More subtasks do not split a key. Choose a finer key, or let that key's entries expire."
    return [{ code: 'state-skew', severity: 'info', summary, nextStep }]
  })
}
