import { inspect } from 'node:util'

export const METRIC_NAMESPACE = 'Millrace'

/** Each is a count. CloudWatch bills a metric for the hours in which it has data, so none is written while idle. */
export type Metric =
  'ApplicationsSubmitted' | 'ApplicationsFailed' | 'JobRestarts' | 'ContainersLaunched' | 'ContainersLost' | 'Faults'

export type Fields = Record<string, string | number | undefined>

/** The operator's log, as opposed to an application's. */
export interface Log {
  /** Adds one to `metric`. */
  info(message: string, fields: Fields, metric?: Metric): void
  /** Something went wrong in Millrace or the cloud, and not in a job. */
  fault(message: string, cause: unknown, fields?: Fields): void
}

const CAUSE_LENGTH = 8000

/** The ids that a message or a path names. */
export function idsIn(text: string): Fields {
  return { applicationId: /application_\d+_\d+/.exec(text)?.[0], jobId: /\b[0-9a-f]{32}\b/.exec(text)?.[0] }
}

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

export function createLog(environment: Readonly<Record<string, string | undefined>>): Log {
  if (environment.MILLRACE_LOG === 'faults') return faultsOnly
  // Lambda wraps what goes through the console, and CloudWatch would then find no metric in it.
  return jsonLog(environment.MILLRACE_DEPLOYMENT ?? 'millrace', (line) => process.stdout.write(line))
}
