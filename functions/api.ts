import { handle } from 'hono/aws-lambda'
import { createControlPlane } from '../lib/aws/control-plane.js'
import { createRouter } from '../lib/http/router.js'

export const handler = handle(createRouter(createControlPlane(process.env)))
