import { Hono } from 'hono'
import type { ControlPlane } from '../control/control-plane.js'
import { NotFoundError } from '../control/errors.js'
import { respondWithError } from './native/errors.js'
import { createNativeApi, NATIVE_API_PATH } from './native/native-api.js'

/** Bare paths and /v1 are kept free for Flink's API, /ws and /webhdfs for Hadoop's, and / for the dashboard. */
export function createRouter(control: ControlPlane): Hono {
  return new Hono()
    .use(async (context, next) => {
      // Responses carry text from jobs, which a browser must never take for markup.
      context.header('X-Content-Type-Options', 'nosniff')
      await next()
    })
    .route(NATIVE_API_PATH, createNativeApi(control))
    .notFound((context) => {
      const { method, path } = context.req
      const message = `There is no route ${method} ${path}. ${NATIVE_API_PATH}/openapi.json lists the routes.`
      return respondWithError(new NotFoundError(message), context)
    })
}
