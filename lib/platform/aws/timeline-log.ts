import type { TimelineEntry } from '../../core/lifecycle/model.js'
import type { Log, Metric } from '../../core/ports/log.js'

const METRIC_OF_STEP: Record<string, Metric | undefined> = {
  submitted: 'ApplicationsSubmitted',
  failed: 'ApplicationsFailed',
  'job-restarting': 'JobRestarts',
  'container-launched': 'ContainersLaunched',
  'container-lost': 'ContainersLost',
}

/** A handler that dies may repeat entries. `sequence` tells the copies apart from new ones. */
export function logTimeline(log: Log, applicationId: string, entries: TimelineEntry[]): void {
  for (const { step, message, jobId, sequence } of entries) {
    log.info(message, { event: step, applicationId, jobId, sequence }, METRIC_OF_STEP[step])
  }
}
