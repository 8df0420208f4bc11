import { once } from 'node:events'
import { serve } from '@hono/node-server'
import { onTestFinished } from 'vitest'
import { tokenGate } from '../../lib/api/access/gate.js'
import { guard } from '../../lib/api/access/guard.js'
import { mintToken } from '../../lib/api/access/tokens.js'
import { jsonLog } from '../../lib/platform/aws/cloudwatch-log.js'

/** The guard of a deployment in front of a local cloud, which itself asks for no token. */
export async function openGuardedDoor(endpoint: string) {
  const [read, submit] = ['read', 'submit'].map((role) => mintToken({ name: role, role, createdAtMs: 0 }))
  const forward = async (request: Request) => {
    const { pathname, search } = new URL(request.url)
    return fetch(endpoint + pathname + search, {
      method: request.method,
      headers: { 'content-type': 'application/json', 'accept-encoding': 'identity' },
      body: (await request.text()) || undefined,
    })
  }
  const gate = tokenGate(async () => [read.record, submit.record])
  const door = guard(
    { fetch: forward },
    gate,
    jsonLog('test', () => undefined),
  )
  const server = serve({ fetch: door.fetch, hostname: '127.0.0.1', port: 0, overrideGlobalObjects: false })
  await once(server, 'listening')
  onTestFinished(() => server.close().closeAllConnections())
  return { origin: `http://127.0.0.1:${server.address().port}`, tokens: { read: read.token, submit: submit.token } }
}
