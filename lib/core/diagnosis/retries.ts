import { counted, duration, highestBy } from '../figures.js'
import type { JobView } from '../protocol/views.js'
import type { Finding } from './finding.js'

/** A change of leader or a burst of throttling is over sooner. */
const NOTABLE_MS = 3000

/** One for each operator that keeps trying a call again, which no failure and no counter would show. */
export function retryFindings({ operators, tasks, finishedAtMs }: JobView): Finding[] {
  if (finishedAtMs !== undefined) return []
  const parts = tasks.flatMap((task) => task.operators).filter(({ retrying }) => (retrying?.forMs ?? 0) >= NOTABLE_MS)
  return operators.flatMap(({ nodeId, name }): Finding[] => {
    const calls = parts.flatMap((part) => (part.nodeId === nodeId && part.retrying) || [])
    const longest = highestBy(calls, ({ forMs }) => forMs)
    if (!longest) return []
    const where = calls.length > 1 ? `, in ${counted(calls.length, 'subtask')}` : ''
    const summary = `"${name}" has been trying a call again for ${duration(longest.forMs)}${where}. ${longest.reason}`
    const nextStep = 'Check the service that it names. The job goes on by itself when the call succeeds.'
    return [{ code: 'retrying', severity: 'warning', summary, nextStep }]
  })
}
