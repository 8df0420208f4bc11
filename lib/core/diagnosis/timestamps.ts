import { counted, duration, highestBy, instant, percent, sumOf } from '../figures.js'
import { looksLikeSeconds } from '../protocol/timestamps.js'
import type { JobView, OperatorTotals } from '../protocol/views.js'
import type { Finding } from './finding.js'
import type { RunningJob } from './running-job.js'

/** A few stragglers are what an out-of-orderness bound is expected to cost. */
const NOTABLE_SHARE = 0.01
const AHEAD_MS = 3_600_000

function lateFinding({ nodeId, name, lateRecords, recordsIn }: OperatorTotals, job: RunningJob | undefined): Finding {
  const parts = job?.partsOf(nodeId) ?? []
  const recent = parts.flatMap(({ task }) => task.recent ?? [])
  const recentLate = sumOf(recent, (load) => load.lateRecords)
  const share = job
    ? recentLate /
      Math.max(
        sumOf(recent, (load) => load.records),
        1,
      )
    : lateRecords / recordsIn
  const spanMs = highestBy(recent, (load) => load.spanMs)?.spanMs
  const lately = spanMs ? `, ${recentLate.toLocaleString('en-US')} of them in the last ${duration(spanMs)}` : ''
  const summary = `"${name}" has dropped ${counted(lateRecords, 'late record')} (${percent(lateRecords / recordsIn)} of its input)${lately}.`
  const watermarkMs = highestBy(parts, (part) => part.watermarkMs ?? 0)?.watermarkMs ?? 0
  const severity = share >= NOTABLE_SHARE ? 'warning' : 'info'
  if (job && watermarkMs > job.nowMs + AHEAD_MS) {
    return {
      code: 'late-records',
      severity,
      summary: `${summary} Its watermark, ${instant(watermarkMs)}, is ${duration(watermarkMs - job.nowMs)} ahead of the clock: a record dated in the future has pushed it there.`,
      nextStep:
        "Add maxAhead: '1h' to withEventTime. A watermark never goes back, so start afresh, or from a savepoint older than that record.",
    }
  }
  const nextStep = 'Raise outOfOrder in withEventTime, give the window allowedLateness, or keep them with lateOutput.'
  return { code: 'late-records', severity, summary, nextStep }
}

function futureFinding({ name, futureRecords }: OperatorTotals): Finding {
  return {
    code: 'future-records',
    severity: 'info',
    summary: `"${name}" has set aside ${counted(futureRecords, 'record')} dated further ahead than maxAhead.`,
    nextStep: "Read them with futureOutput, and check their producer's clock and unit.",
  }
}

function secondsFindings(job: RunningJob): Finding[] {
  return job.plan.streamGraph.nodes.flatMap(({ id }): Finding[] => {
    const timeMs = job.partsOf(id).find(({ holder }) => holder?.leadingMs !== undefined)?.holder?.leadingMs
    if (timeMs === undefined || !looksLikeSeconds(timeMs)) return []
    return [
      {
        code: 'timestamps-in-seconds',
        severity: 'warning',
        summary: `Event time in ${job.nameOf(id)} is ${instant(timeMs)}. Its timestamps look like seconds, so every window lasts 1,000 times too long.`,
        nextStep: 'Multiply by 1000 in timestampMs.',
      },
    ]
  })
}

/** Without `running`, the counts are judged over the job's whole life. */
export function timestampFindings({ operators }: JobView, running: RunningJob | undefined): Finding[] {
  return [
    ...(running ? secondsFindings(running) : []),
    ...operators.filter(({ lateRecords }) => lateRecords > 0).map((totals) => lateFinding(totals, running)),
    ...operators.filter(({ futureRecords }) => futureRecords > 0).map(futureFinding),
  ]
}
