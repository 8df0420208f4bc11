import { guard } from '../lib/api/access/guard.js'
import { lambdaHandler } from '../lib/api/lambda-handler.js'
import { createRouter } from '../lib/api/router.js'
import { createLog } from '../lib/platform/aws/cloudwatch-log.js'
import { createControlPlane } from './wiring/control-plane.js'
import { createFileStore } from './wiring/file-store.js'
import { createGate } from './wiring/gate.js'

const router = createRouter(createControlPlane(process.env), createFileStore(process.env))
const guarded = guard(router, createGate(process.env), createLog(process.env))

export const handler = lambdaHandler(guarded)

/** The same API for a host that can stream, as the local cloud does with files. */
export const stream = guarded.fetch
