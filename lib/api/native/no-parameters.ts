import type { Context, MiddlewareHandler, Next } from 'hono'
import { InputError } from '../../core/protocol/failure.js'

/** For a route that ends all of an application's jobs. To ignore a `jobId` or a `drain` there could not be undone. */
export function noParameters(advice: string): MiddlewareHandler {
  return async ({ req }: Context, next: Next): Promise<void> => {
    if (Object.keys(req.query()).length > 0 || !/^(\{\s*\})?$/.test((await req.text()).trim())) {
      throw new InputError(`Invalid request. This route takes no query and no body. ${advice}`)
    }
    await next()
  }
}
