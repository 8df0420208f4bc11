import { counted, duration, highestBy, instant, sumOf } from '../figures.js'
import type { PendingWork, WatermarkHolder } from '../protocol/report.js'
import type { Finding } from './finding.js'
import type { OperatorPart, RunningJob } from './running-job.js'

/** A shorter silence is just a gap between records. */
const SILENT_MS = 10_000
const NO_WATERMARK_MS = 30_000
const BEHIND_MS = 60_000
const NEVER = Number.NEGATIVE_INFINITY

type Origin = OperatorPart & { holder: WatermarkHolder }

/** One operator's windows or timers, and what makes the watermarks that they wait for. */
interface Waiters {
  text: string
  earliestMs: number
  /** The operator's own watermark. It is restored with the state, and the origins may start again from none. */
  reachedMs: number
  origins: Origin[]
}

function waitersOf(job: RunningJob, nodeId: number): Waiters | undefined {
  const all: PendingWork[] = job.partsOf(nodeId).flatMap(({ pending }) => pending ?? [])
  const first = highestBy(all, ({ earliestMs }) => -earliestMs)
  if (!first) return undefined
  const { kind, earliestMs } = first
  const total = sumOf(all, (pending) => pending.count)
  const amount = `${all.some(({ more }) => more) ? 'At least ' : ''}${counted(total, kind.slice(0, -1))}`
  const due = `${total === 1 ? 'it' : 'the earliest'} ${kind === 'windows' ? 'ends' : 'is due'} at ${instant(earliestMs)}`
  return {
    text: `${amount} of ${job.nameOf(nodeId)} ${total === 1 ? 'waits' : 'wait'} on it; ${due}.`,
    earliestMs,
    reachedMs: Math.min(...job.partsOf(nodeId).map(({ watermarkMs = NEVER }) => watermarkMs)),
    origins: job.timeOriginsOf(nodeId).filter((origin): origin is Origin => origin.holder !== undefined),
  }
}

function describeInput(job: RunningJob, { nodeId, task, holder }: Origin): string {
  const operator = job.label(task, job.plan.streamGraph.nodes[nodeId]?.name)
  return holder.split === undefined ? operator : `Split "${holder.split}" of ${operator}`
}

const at = (watermarkMs: number): string =>
  watermarkMs === NEVER ? 'before its first value' : `at ${instant(watermarkMs)}`

const leadOf = ({ origins }: Waiters): number =>
  origins.reduce((highestMs, { holder }) => Math.max(highestMs, holder.leadingMs ?? NEVER), NEVER)

/** Other inputs have passed the end of a window, and one has not. */
function heldFinding(job: RunningJob, waiters: Waiters, lowest: Origin): Finding | undefined {
  const { holder } = lowest
  const watermarkMs = Math.max(lowest.watermarkMs ?? NEVER, waiters.reachedMs)
  const leadingMs = leadOf(waiters)
  const holds = `holds the watermark ${at(watermarkMs)}, while others have reached ${instant(leadingMs)}. ${waiters.text}`
  const input = describeInput(job, lowest)
  if (holder.silentMs >= SILENT_MS) {
    const { idleAfterMs } = holder
    return {
      code: 'watermark-held',
      severity: idleAfterMs === undefined ? 'warning' : 'info',
      summary: `${input} has been silent for ${duration(holder.silentMs)} and ${holds}`,
      nextStep:
        idleAfterMs === undefined
          ? "If it may go quiet, add idleAfter: '1m' to withEventTime. If not, check what should be writing to it."
          : `It stops counting after ${duration(idleAfterMs)} of silence (idleAfter).`,
    }
  }
  if (watermarkMs === NEVER ? holder.state !== 'queued' : leadingMs - watermarkMs < BEHIND_MS) return undefined
  return {
    code: 'watermark-behind',
    severity: 'info',
    summary: `${input} ${holder.state === 'queued' ? 'waits for its turn to be read' : 'is still catching up'}, and ${holds}`,
    nextStep: 'They fire when it has caught up. With a subtask for each split, all are read side by side.',
  }
}

/** No input speaks, and had time gone on, a window would have fired. */
function quietFinding(job: RunningJob, waiters: Waiters): Finding | undefined {
  const { origins, earliestMs, text } = waiters
  const latest = highestBy(origins, ({ holder }) => -holder.silentMs)
  if (!latest || latest.holder.silentMs < SILENT_MS) return undefined
  const { silentMs } = latest.holder
  const leadingMs = leadOf(waiters)
  const advanceAfterMs = origins.find(({ holder }) => holder.advanceAfterMs !== undefined)?.holder.advanceAfterMs
  if (advanceAfterMs !== undefined && silentMs > advanceAfterMs && leadingMs !== NEVER) return undefined
  const standingMs = Math.max(leadingMs, waiters.reachedMs)
  if (standingMs !== NEVER && standingMs + silentMs < earliestMs) return undefined
  return {
    code: 'input-quiet',
    severity: advanceAfterMs === undefined && !job.bounded ? 'warning' : 'info',
    summary: `No record has come from ${job.nameOf(latest.nodeId)} for ${duration(silentMs)}, so the watermark stands ${at(standingMs)}. ${text}`,
    nextStep:
      advanceAfterMs === undefined
        ? "Only later records move it. To go by the wall clock when all is quiet, add advanceAfter: '30s' to withEventTime."
        : `Time goes on by the wall clock after ${duration(advanceAfterMs)} of silence (advanceAfter).`,
  }
}

function unmadeFinding(job: RunningJob, { text }: Waiters, lowest: Origin): Finding | undefined {
  const { startedAtMs = job.nowMs } = job.view
  const { spanMs = 0, records = 0 } = lowest.task.recent ?? {}
  const flows = records > 0 && lowest.recordsOut > 0 && lowest.holder.silentMs < SILENT_MS && spanMs >= SILENT_MS
  if (job.bounded || !flows || job.nowMs - startedAtMs < NO_WATERMARK_MS) return undefined
  return {
    code: 'no-watermark',
    severity: 'warning',
    summary: `${job.nameOf(lowest.nodeId)} has passed on ${counted(lowest.recordsOut, 'record')}, but made no watermark. ${text}`,
    nextStep:
      'Add withEventTime({ outOfOrder }), check that its generator emits, and that pipeline.auto-watermark-interval is not 0.',
  }
}

function findingFor(job: RunningJob, waiters: Waiters): Finding | undefined {
  const active = waiters.origins.filter(({ holder }) => holder.state !== 'idle')
  const quietestFirst = active.toSorted((a, b) => b.holder.silentMs - a.holder.silentMs)
  const lowest = highestBy(quietestFirst, ({ watermarkMs = NEVER }) => -watermarkMs)
  const isDue = (watermarkMs: number): boolean => watermarkMs >= waiters.earliestMs - 1
  // The watermark is on its way, or held up by backpressure, which has a finding of its own.
  if (lowest && isDue(lowest.watermarkMs ?? NEVER)) return undefined
  if (isDue(leadOf(waiters))) return lowest && heldFinding(job, waiters, lowest)
  const unmade = lowest && leadOf(waiters) === NEVER ? unmadeFinding(job, waiters, lowest) : undefined
  return unmade ?? quietFinding(job, waiters)
}

export function watermarkFindings(job: RunningJob): Finding[] {
  if (job.plan.runtimeMode === 'BATCH') return []
  return job.plan.streamGraph.nodes.flatMap(({ id }) => {
    const waiters = waitersOf(job, id)
    return (waiters && findingFor(job, waiters)) ?? []
  })
}
