import { ApplicationLog } from '../control/application-log.js'
import { Leases } from '../control/leases.js'
import { FORMAT_VERSION } from '../control/stored-format.js'
import type { ContainerReport } from '../protocol/report.js'
import type { WorkerServices } from '../protocol/services.js'
import { DynamoTable } from './dynamo-table.js'
import type { Environment } from './environment.js'
import { S3Bucket } from './s3-bucket.js'
import { SqsEventQueue, SqsInboxes } from './sqs-queues.js'

/** Imports neither the state machines nor the Lambda client, because every worker's cold start pays for it. */
export function createWorkerServices(environment: Environment): WorkerServices {
  const table = new DynamoTable(environment)
  const events = new SqsEventQueue(environment)
  return {
    objects: new S3Bucket(environment),
    inboxes: new SqsInboxes(environment),
    leases: new Leases(table),
    log: new ApplicationLog(table),
    report: (report: ContainerReport): Promise<void> =>
      events.send(
        JSON.stringify({ version: FORMAT_VERSION, applicationId: report.applicationId, type: 'report', report }),
      ),
  }
}
