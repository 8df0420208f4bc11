import { expect, test } from 'vitest'
import { jsonLog } from '../../../lib/platform/aws/cloudwatch-log.js'
import { logTimeline } from '../../../lib/platform/aws/timeline-log.js'

function written(write) {
  const lines: string[] = []
  write(
    jsonLog(
      'millrace-dev',
      (line) => lines.push(line),
      () => 5000,
    ),
  )
  for (const line of lines) expect(line).toMatch(/^[^\n]*\n$/)
  return lines.map((line) => JSON.parse(line))
}

test('timeline entries carry their ids, and only the counted ones declare a metric', () => {
  const [running, restarting] = written((log) =>
    logTimeline(log, 'application_1_0001', [
      { sequence: 1, timeMs: 1, step: 'job-running', message: 'Running.', jobId: 'j' },
      { sequence: 2, timeMs: 2, step: 'job-restarting', message: 'Two\nlines.', jobId: 'j' },
    ]),
  )
  expect(running).toMatchObject({
    level: 'INFO',
    event: 'job-running',
    applicationId: 'application_1_0001',
    jobId: 'j',
  })
  expect(running._aws).toBeUndefined()
  expect(restarting).toMatchObject({ deployment: 'millrace-dev', JobRestarts: 1 })
  expect(restarting._aws).toEqual({
    Timestamp: 5000,
    CloudWatchMetrics: [
      { Namespace: 'Millrace', Dimensions: [['deployment']], Metrics: [{ Name: 'JobRestarts', Unit: 'Count' }] },
    ],
  })
})

test('a fault names its application and every cause', () => {
  const error = new Error('Effects failed.', { cause: new Error('Throttled.') })
  const [fault] = written((log) => log.fault('Could not handle the events of application_1_0002.', error))
  expect(fault).toMatchObject({ level: 'ERROR', applicationId: 'application_1_0002', Faults: 1 })
  expect(fault.cause).toMatch(/Effects failed.*Throttled/s)
})
