import { createControlPlane } from '../lib/aws/control-plane.js'
import { createFileStore } from '../lib/aws/file-store.js'
import { createGate } from '../lib/aws/gate.js'
import { guard } from '../lib/http/access/guard.js'
import { lambdaHandler } from '../lib/http/lambda-handler.js'
import { createRouter } from '../lib/http/router.js'
import { createLog } from '../lib/telemetry/log.js'

const router = createRouter(createControlPlane(process.env), createFileStore(process.env))
const guarded = guard(router, createGate(process.env), createLog(process.env))

export const handler = lambdaHandler(guarded)

/** The same API for a host that can stream, as the local cloud does with files. */
export const stream = guarded.fetch
