import { total, type Usage } from '../../../lib/core/cost/usage.js'
import type { Deployment } from '../../interop/aws/deployment.js'
import type { Call } from '../../interop/aws/gateway.js'

/** Assumed, since an emulator says nothing of how long AWS takes to answer. */
export const HANDLER_SECONDS = 0.1
const HANDLER_GB = 0.5

const unitsOf = (bytes: number, unitKb: number) => Math.max(1, Math.ceil(bytes / (unitKb * 1024)))

/** As DynamoDB counts it. */
const itemBytes = (item = {}) =>
  Object.entries(item).reduce(
    (sum, [name, { S, N, B = '' }]) => sum + name.length + Buffer.byteLength(S ?? N ?? B, B ? 'base64' : 'utf8'),
    0,
  )

function dynamoUsage(action: string, input, output): Usage {
  if (action === 'PutItem') return { dynamoDbWrites: unitsOf(itemBytes(input.Item), 1) }
  // An update is billed by the whole item. The frequent one, a lease's renewal, names nearly all of it.
  if (action === 'UpdateItem')
    return { dynamoDbWrites: unitsOf(itemBytes(input.Key) + itemBytes(input.ExpressionAttributeValues), 1) }
  if (action === 'DeleteItem') return { dynamoDbWrites: 1 }
  if (action === 'BatchWriteItem') return { dynamoDbWrites: Object.values(input.RequestItems).flat().length }
  if (action === 'GetItem') return { dynamoDbReads: unitsOf(itemBytes(output.Item), 4) }
  if (action === 'Query')
    return {
      dynamoDbReads: unitsOf(
        output.Items.reduce((sum, item) => sum + itemBytes(item), 0),
        4,
      ),
    }
  return total(
    ...Object.values(output.Responses)
      .flat()
      .map((item) => ({ dynamoDbReads: unitsOf(itemBytes(item), 4) })),
  )
}

function usageOfCall({ needs: [need], request, answer }: Call): Usage {
  const [service, action] = need.action.split(':')
  if (service === 'lambda') return { lambdaRequests: 1 }
  if (service === 'sqs') return { sqsRequests: unitsOf(Math.max(request.body.length, answer?.length ?? 0), 64) }
  if (service === 'dynamodb')
    return answer ? dynamoUsage(action, JSON.parse(String(request.body)), JSON.parse(String(answer))) : {}
  if (action === 'DeleteObject') return {}
  return action === 'GetObject' ? { s3Reads: 1 } : { s3Writes: 1 }
}

/** Gives a function that tells the requests and the handlers' time since now. The workers' time is not in it. */
export function startMeter({ calls, functions }: Deployment): () => Usage {
  const counts = () => ['api', 'lifecycle', 'sweeper'].map((name) => functions[name].invocations)
  const [firstCall, before] = [calls.length, counts()]
  return () => {
    const [api, lifecycle, sweeper] = counts().map((count, index) => count - before[index])
    const lambdaRequests = api + lifecycle + sweeper
    const lambdaGbSeconds = lambdaRequests * HANDLER_SECONDS * HANDLER_GB
    // Lambda's poller receives each batch, and then deletes it.
    const platform = { lambdaRequests, lambdaGbSeconds, httpRequests: api, sqsRequests: 2 * lifecycle }
    return total(platform, ...calls.slice(firstCall).map(usageOfCall))
  }
}
