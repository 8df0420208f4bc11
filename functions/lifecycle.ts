import { clusterSettingsOf, createPorts } from '../lib/aws/ports.js'
import { batchResponse, type SqsBatchResponse, type SqsEvent } from '../lib/aws/sqs-event.js'
import { Driver } from '../lib/control/driver.js'
import { handleEventBatch } from '../lib/control/event-batch.js'
import { LambdaLauncher } from '../lib/launchers/lambda.js'

const ports = createPorts(process.env)
const driver = new Driver(ports, new LambdaLauncher(process.env), clusterSettingsOf(process.env))

export async function handler({ Records }: SqsEvent): Promise<SqsBatchResponse> {
  return batchResponse(await handleEventBatch(driver, ports, Records))
}
