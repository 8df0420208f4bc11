import { randomBytes } from 'node:crypto'
import { setTimeout } from 'node:timers/promises'
import type { Ports } from '../../core/ports/control.js'
import { type ClusterSettings, parseClusterSettings } from '../../core/settings/cluster-settings.js'
import type { Variables } from '../../core/settings/variables.js'
import { workerFunctionsOf } from '../lambda/worker-functions.js'
import { createLog } from './cloudwatch-log.js'
import { DynamoTable } from './dynamo-table.js'
import { S3Bucket } from './s3-bucket.js'
import { SqsEventQueue, SqsInboxes } from './sqs-queues.js'
import { logTimeline } from './timeline-log.js'

export function createPorts(environment: Variables): Ports & { objects: S3Bucket } {
  const objects = new S3Bucket(environment)
  const log = createLog(environment)
  return {
    table: new DynamoTable(environment),
    objects,
    bucketName: objects.name,
    events: new SqsEventQueue(environment),
    inboxes: new SqsInboxes(environment),
    now: Date.now,
    sleep: setTimeout,
    randomId: (): string => randomBytes(16).toString('hex'),
    warn: log.fault,
    observe: (applicationId, entries): void => logTimeline(log, applicationId, entries),
  }
}

/** No container may outgrow the largest worker function, so a request for one is refused when it is submitted. */
export function clusterSettingsOf(environment: Variables): ClusterSettings {
  const given: Record<string, unknown> = JSON.parse(environment.MILLRACE_CLUSTER_SETTINGS || '{}')
  const asText = Object.fromEntries(Object.entries(given).map(([key, value]) => [key, String(value)]))
  const settings = parseClusterSettings(asText)
  const largestMb = workerFunctionsOf(environment).at(-1)?.memoryMb ?? Number.POSITIVE_INFINITY
  return { ...settings, maximumAllocationMb: Math.min(settings.maximumAllocationMb, largestMb) }
}
