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

/** The ids that a message or a path names. */
export function idsIn(text: string): Fields {
  return { applicationId: /application_\d+_\d+/.exec(text)?.[0], jobId: /\b[0-9a-f]{32}\b/.exec(text)?.[0] }
}
