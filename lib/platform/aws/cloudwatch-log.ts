import { inspect } from 'node:util'
import { type Fields, idsIn, type Log, type Metric } from '../../core/ports/log.js'
import type { Variables } from '../../core/settings/variables.js'

export const METRIC_NAMESPACE = 'Millrace'

const CAUSE_LENGTH = 8000

/** A line of JSON for each entry. One that counts something is also in CloudWatch's embedded metric format. */
export function jsonLog(deployment: string, write: (line: string) => void, now: () => number = Date.now): Log {
  const emit = (level: string, message: string, fields: Fields, metric: Metric | undefined): void => {
    const timeMs = now()
    const declaration = {
      Namespace: METRIC_NAMESPACE,
      Dimensions: [['deployment']],
      Metrics: [{ Name: metric, Unit: 'Count' }],
    }
    const count = metric && { [metric]: 1, _aws: { Timestamp: timeMs, CloudWatchMetrics: [declaration] } }
    const timestamp = new Date(timeMs).toISOString()
    write(`${JSON.stringify({ timestamp, level, message, deployment, ...fields, ...count })}\n`)
  }
  return {
    info: (message, fields, metric) => emit('INFO', message, fields, metric),
    fault(message: string, cause: unknown, fields?: Fields): void {
      const details = { event: 'fault', ...idsIn(message), ...fields }
      emit('ERROR', message, { ...details, cause: inspect(cause, { depth: 4 }).slice(0, CAUSE_LENGTH) }, 'Faults')
    },
  }
}

/** For a terminal that a person is watching. */
const faultsOnly: Log = {
  info: () => undefined,
  fault: (message, cause) => console.error(message, cause),
}

export function createLog(environment: Variables): Log {
  if (environment.MILLRACE_LOG === 'faults') return faultsOnly
  // Lambda wraps what goes through the console, and CloudWatch would then find no metric in it.
  return jsonLog(environment.MILLRACE_DEPLOYMENT ?? 'millrace', (line) => process.stdout.write(line))
}
