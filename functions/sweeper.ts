import { DeadLetters } from '../lib/control/events/dead-letters.js'
import { Sweeper } from '../lib/control/events/sweeper.js'
import { clusterSettingsOf, createPorts } from '../lib/platform/aws/ports.js'
import { batchResponse, type SqsBatchResponse, type SqsEvent } from '../lib/platform/lambda/sqs-event.js'

const ports = createPorts(process.env)
const sweeper = new Sweeper(ports, clusterSettingsOf(process.env))

/** Called by the schedule, and with messages from the dead-letter queue. */
export async function handler({ Records }: Partial<SqsEvent>): Promise<SqsBatchResponse | undefined> {
  if (Records) return batchResponse(await new DeadLetters(ports).recordAll(Records))
  // The next sweep comes in a minute, so Lambda need not retry this one.
  await sweeper.sweep().catch((error) => ports.warn('A sweep failed, and will run again.', error))
  return undefined
}
