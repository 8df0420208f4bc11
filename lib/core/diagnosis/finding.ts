export type Severity = 'info' | 'warning' | 'error'

/** docs/guides/troubleshooting.md has a row for each. Programs match on them, so none is ever renamed. */
export const FINDING_CODES = [
  'healthy',
  'starting',
  'ended',
  'waiting',
  'launch-failing',
  'launch-slow',
  'attempt-failed',
  'application-failed',
  'dead-letters',
  'job-failed',
  'restart',
  'outage',
  'retrying',
  'thread-blocked',
  'backpressure',
  'saturated',
  'skew',
  'state-warming',
  'state-slow',
  'state-stalled',
  'state-skew',
  'heap-full',
  'disk-short',
  'checkpoint-damaged',
  'checkpoint-slow',
  'checkpoint-timeout',
  'operation-failed',
  'watermark-held',
  'watermark-behind',
  'input-quiet',
  'no-watermark',
  'timestamps-in-seconds',
  'late-records',
  'future-records',
] as const

export interface Finding {
  code: (typeof FINDING_CODES)[number]
  severity: Severity
  jobId?: string
  /** Plain text, which may quote a job's names and messages. */
  summary: string
  nextStep?: string
}

export interface Explanation {
  cause: string
  nextStep: string
}

export interface Diagnosis {
  /** No finding is a warning or an error. */
  healthy: boolean
  /** The gravest first. Never empty. */
  findings: Finding[]
}
