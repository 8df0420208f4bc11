import type { Hono } from 'hono'
import { handle, type LambdaContext, type LambdaEvent } from 'hono/aws-lambda'

/** Flink's client sends `{}` with every GET. A `Request` cannot hold that, so the adapter would refuse it. */
export function lambdaHandler(app: Hono): (event: LambdaEvent, context?: LambdaContext) => Promise<unknown> {
  const handler = handle(app)
  return (event, context) => {
    const method = 'rawPath' in event ? event.requestContext.http.method : undefined
    return handler(method === 'GET' || method === 'HEAD' ? { ...event, body: null } : event, context)
  }
}
