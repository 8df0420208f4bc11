import { once } from 'node:events'
import { createServer, request as forward } from 'node:http'
import { buffer } from 'node:stream/consumers'
import { answerFailures, listenOnLoopback } from '../../../infra/local/loopback.js'
import { type AwsRequest, allows, type Grant, type Need, needsOf } from './permissions.js'

export interface Call {
  /** The role that signed it. */
  role: string
  needs: Need[]
  denied: Need[]
  request: AwsRequest
  answer?: Buffer
}

/**
 * Stands between the functions and moto. A function signs with its role's name as the access key, and a call that the
 * role does not allow is refused. Lambda's Invoke goes to `invoke`.
 */
export async function startGateway(
  moto: string,
  grants: Record<string, Grant[]>,
  invoke: (name: string, event) => void,
) {
  const calls: Call[] = []
  const serve = async (incoming, response) => {
    const { method, headers } = incoming
    const request = { method, headers, url: new URL(moto + incoming.url), body: await buffer(incoming) }
    const credential = request.url.searchParams.get('X-Amz-Credential') ?? headers.authorization.split('Credential=')[1]
    const [role] = credential.split('/')
    const needs = needsOf(request)
    const call: Call = {
      role,
      request,
      needs,
      denied: needs.filter((need) => !grants[role].some((grant) => allows(grant, need))),
    }
    calls.push(call)
    if (call.denied.length > 0) {
      const message = `${role} may not ${call.denied[0].action} on ${call.denied[0].resource}`
      const xml = `<Error><Code>AccessDenied</Code><Message>${message}</Message></Error>`
      response
        .writeHead(403)
        .end(needs[0].action.startsWith('s3:') ? xml : JSON.stringify({ __type: 'AccessDeniedException', message }))
    } else if (needs[0].action === 'lambda:InvokeFunction') {
      invoke(needs[0].resource.split(':').at(-1), JSON.parse(request.body.toString()))
      response.writeHead(202).end()
    } else {
      const { expect: _, ...sent } = headers
      const [answer] = await once(
        forward(moto, { method, path: incoming.url, headers: sent, agent: false }).end(request.body),
        'response',
      )
      call.answer = await buffer(answer)
      const { connection: _connection, ...answered } = answer.headers
      response.writeHead(answer.statusCode, answered).end(call.answer)
    }
  }
  const server = createServer((request, response) => answerFailures(serve, request, response))
  server.keepAliveTimeout = 0
  const endpoint = `http://127.0.0.1:${await listenOnLoopback(server, 0)}`
  return { endpoint, calls, stop: () => server.close().closeAllConnections() }
}
