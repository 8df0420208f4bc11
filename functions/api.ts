import { handle } from 'hono/aws-lambda'
import { createControlPlane } from '../lib/aws/control-plane.js'
import { createGate } from '../lib/aws/gate.js'
import { guard } from '../lib/http/access/guard.js'
import { createRouter } from '../lib/http/router.js'
import { createLog } from '../lib/telemetry/log.js'

const router = createRouter(createControlPlane(process.env))

export const handler = handle(guard(router, createGate(process.env), createLog(process.env)))
