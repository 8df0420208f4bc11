import { randomBytes } from 'node:crypto'
import type { Ports } from '../control/ports.js'
import { type ClusterSettings, parseClusterSettings } from '../settings/cluster-settings.js'
import { DynamoTable } from './dynamo-table.js'
import type { Environment } from './environment.js'
import { S3Bucket } from './s3-bucket.js'
import { SqsEventQueue, SqsInboxes } from './sqs-queues.js'

export function createPorts(environment: Environment): Ports {
  const objects = new S3Bucket(environment)
  return {
    table: new DynamoTable(environment),
    objects,
    bucketName: objects.name,
    events: new SqsEventQueue(environment),
    inboxes: new SqsInboxes(environment),
    now: Date.now,
    randomId: (): string => randomBytes(16).toString('hex'),
    warn: (message: string, cause: unknown): void => console.error(message, cause),
  }
}

export function clusterSettingsOf(environment: Environment): ClusterSettings {
  const given: Record<string, unknown> = JSON.parse(environment.MILLRACE_CLUSTER_SETTINGS || '{}')
  return parseClusterSettings(Object.fromEntries(Object.entries(given).map(([key, value]) => [key, String(value)])))
}
