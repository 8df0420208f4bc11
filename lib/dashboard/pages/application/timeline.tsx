import type { VNode } from 'preact'
import { PHASE_NAMES, type Phase, phasesOf, totalsOf } from '../../../core/diagnosis/phases.js'
import { isApplicationOver } from '../../../core/lifecycle/states.js'
import type { ApplicationView, TimelineEntry } from '../../../core/protocol/views.js'
import { useTail } from '../../api/use-tail.js'
import { Card } from '../../components/card.js'
import { Loaded } from '../../components/states.js'
import { type Column, Table } from '../../components/table.js'
import { useNow } from '../../components/time.js'
import { formatClock, formatDuration } from '../../model/format.js'
import { applicationPath } from '../../model/routes.js'

/** More would be thinner than a pixel. The totals count them all. */
const PHASES_DRAWN = 60
const JOBS_DRAWN = 8

type TimelineRow = TimelineEntry & { sinceLastMs: number }

const COLUMNS: Column<TimelineRow>[] = [
  { name: 'Time', cell: ({ timeMs }) => <span title={new Date(timeMs).toISOString()}>{formatClock(timeMs)}</span> },
  { name: 'After', kind: 'number', cell: ({ sinceLastMs }) => `+${formatDuration(sinceLastMs)}` },
  { name: 'Step', cell: ({ step }) => <code>{step}</code> },
  { name: 'What happened', kind: 'main', cell: ({ message }) => message },
]

function appendSteps(steps: TimelineRow[], entries: TimelineEntry[]): TimelineRow[] {
  const added = entries.map((entry, index) => {
    const before = entries[index - 1] ?? steps.at(-1) ?? entry
    return { ...entry, sinceLastMs: Math.max(0, entry.timeMs - before.timeMs) }
  })
  return [...steps, ...added]
}

function Lane({ name, phases }: { name: string; phases: Phase[] }): VNode {
  return (
    <div class="lane">
      <h3>{name}</h3>
      <div class="phases" aria-hidden="true">
        {phases.slice(-PHASES_DRAWN).map(({ kind, startMs, endMs }, index) => (
          <span
            key={index}
            class={`phase ${kind}`}
            style={{ flexGrow: endMs - startMs }}
            title={`${PHASE_NAMES[kind]}: ${formatDuration(endMs - startMs)}`}
          />
        ))}
      </div>
      <ul>
        {totalsOf(phases).map(({ kind, count, lengthMs }) => (
          <li key={kind}>
            <span class={`phase ${kind}`} />
            {PHASE_NAMES[kind]}
            {count > 1 && ` ×${count}`} <strong>{formatDuration(lengthMs)}</strong>
          </li>
        ))}
      </ul>
    </div>
  )
}

function Lanes({
  application: { kind, jobs, finishedAtMs },
  steps,
}: {
  application: ApplicationView
  steps: TimelineRow[]
}): VNode {
  const nowMs = useNow(finishedAtMs === undefined ? 1000 : undefined)
  const endMs = finishedAtMs ?? nowMs
  return (
    <div class="lanes">
      <Lane name="Application" phases={phasesOf(kind, steps, endMs)} />
      {kind !== 'per-job' &&
        jobs.slice(-JOBS_DRAWN).map(({ id, name }) => (
          <Lane
            key={id}
            name={`Job ${name}`}
            phases={phasesOf(
              'job',
              steps.filter(({ jobId }) => jobId === id),
              endMs,
            )}
          />
        ))}
    </div>
  )
}

export function Timeline({ application }: { application: ApplicationView }): VNode {
  const live = !isApplicationOver(application.state)
  const timeline = useTail(`${applicationPath(application.id)}/timeline`, {}, live, appendSteps)
  return (
    <Card title="Timeline" aside="Newest step first.">
      <Loaded resource={timeline} what="the timeline">
        {({ entries }) => (
          <>
            <Lanes application={application} steps={entries} />
            <Table columns={COLUMNS} rows={entries.toReversed()} keyOf={({ sequence }) => sequence} />
          </>
        )}
      </Loaded>
    </Card>
  )
}
