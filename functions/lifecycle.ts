import { handleEventBatch } from '../lib/control/events/event-batch.js'
import { Stepper } from '../lib/control/events/stepper.js'
import { clusterSettingsOf, createPorts } from '../lib/platform/aws/ports.js'
import { LambdaLauncher } from '../lib/platform/lambda/launcher.js'
import { batchResponse, type SqsBatchResponse, type SqsEvent } from '../lib/platform/lambda/sqs-event.js'

const ports = createPorts(process.env)
const stepper = new Stepper(ports, new LambdaLauncher(process.env), clusterSettingsOf(process.env))

export async function handler({ Records }: SqsEvent): Promise<SqsBatchResponse> {
  return batchResponse(await handleEventBatch(stepper, ports, Records))
}
