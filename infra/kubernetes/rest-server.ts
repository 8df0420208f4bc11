import { once } from 'node:events'
import { createServer, type Server } from 'node:http'
import type { AddressInfo } from 'node:net'
import { getRequestListener } from '@hono/node-server'
import { createControlPlane } from '../../functions/wiring/control-plane.js'
import { createFileStore } from '../../functions/wiring/file-store.js'
import { createTokenStore } from '../../functions/wiring/gate.js'
import { type Gate, tokenGate } from '../../lib/api/access/gate.js'
import { guard } from '../../lib/api/access/guard.js'
import { createRouter } from '../../lib/api/router.js'
import type { Log } from '../../lib/core/ports/log.js'
import { required, type Variables } from '../../lib/core/settings/variables.js'

/** Nothing in the environment opens it. With no table of tokens it answers nobody. */
function gateOf(environment: Variables): Gate {
  const store = environment.MILLRACE_TOKEN_TABLE ? createTokenStore(environment) : undefined
  return tokenGate(async () => store?.list() ?? [])
}

/** The api function's router, behind the same tokens. */
export async function serveRest(environment: Variables, log: Log): Promise<Server> {
  const router = createRouter(createControlPlane(environment), createFileStore(environment))
  const { fetch } = guard(router, gateOf(environment), log)
  const server = createServer(getRequestListener(fetch, { overrideGlobalObjects: false }))
  server.listen(Number(required(environment, 'MILLRACE_REST_PORT')), required(environment, 'MILLRACE_REST_ADDRESS'))
  await once(server, 'listening')
  const { address, port } = server.address() as AddressInfo
  log.info(`The REST API listens on ${address}:${port}.`, { event: 'listening', address, port })
  return server
}
