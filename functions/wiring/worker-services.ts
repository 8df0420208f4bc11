import { Leases } from '../../lib/control/containers/leases.js'
import { ApplicationLog } from '../../lib/control/output/application-log.js'
import type { WorkerServices } from '../../lib/core/ports/worker.js'
import type { ContainerReport } from '../../lib/core/protocol/report.js'
import { formats } from '../../lib/core/protocol/stored-format.js'
import type { Variables } from '../../lib/core/settings/variables.js'
import { DynamoTable } from '../../lib/platform/aws/dynamo-table.js'
import { S3Bucket } from '../../lib/platform/aws/s3-bucket.js'
import { SqsEventQueue, SqsInboxes } from '../../lib/platform/aws/sqs-queues.js'

/** Imports neither the state machines nor the Lambda client, because every worker's cold start pays for it. */
export function createWorkerServices(environment: Variables): WorkerServices {
  const table = new DynamoTable(environment)
  const events = new SqsEventQueue(environment)
  return {
    objects: new S3Bucket(environment),
    inboxes: new SqsInboxes(environment),
    leases: new Leases(table),
    log: new ApplicationLog(table),
    report: (report: ContainerReport): Promise<void> =>
      events.send(
        JSON.stringify({ version: formats.event.version, applicationId: report.applicationId, type: 'report', report }),
      ),
  }
}
