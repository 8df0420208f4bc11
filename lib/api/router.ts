import { Hono } from 'hono'
import type { ControlPlane } from '../control/control-plane.js'
import { NotFoundError } from '../control/errors.js'
import type { FileStore } from '../control/files/file-store.js'
import { createCompatibleApis } from './compatible-apis.js'
import { createDashboard } from './dashboard-routes.js'
import { respondWithError } from './native/errors.js'
import { createNativeApi, NATIVE_API_PATH } from './native/native-api.js'
import { createMetricsRoute } from './prometheus/metrics-route.js'

/** The build puts it beside every bundle that holds the router. */
const DASHBOARD_FILE = new URL('./dashboard.json', import.meta.url)

/** Flink's API has bare paths and /v1, and Hadoop's have /ws and /webhdfs. They are served only with `files`. */
export function createRouter(control: ControlPlane, files?: FileStore): Hono {
  return new Hono()
    .use(async (context, next) => {
      // Responses carry text from jobs, which a browser must never take for markup.
      context.header('X-Content-Type-Options', 'nosniff')
      await next()
    })
    .route(NATIVE_API_PATH, createNativeApi(control))
    .route('/', createDashboard(DASHBOARD_FILE))
    .route('/', createMetricsRoute(control))
    .route('/', files ? createCompatibleApis(control, files) : new Hono())
    .notFound((context) => {
      const { method, path } = context.req
      const message = `There is no route ${method} ${path}. ${NATIVE_API_PATH}/openapi.json lists the routes.`
      return respondWithError(new NotFoundError(message), context)
    })
}
