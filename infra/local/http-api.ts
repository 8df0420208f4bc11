import { isUtf8 } from 'node:buffer'
import { randomUUID } from 'node:crypto'
import type { IncomingMessage, ServerResponse } from 'node:http'
import { SYNCHRONOUS_PAYLOAD_LIMIT_BYTES } from './invocation.js'
import { readBody, sendJson } from './loopback.js'
import type { Invoke } from './resident-function.js'
import { ACCOUNT_ID } from './stack.js'

interface HttpResult {
  statusCode: number
  headers?: Record<string, string>
  cookies?: string[]
  body?: string
  isBase64Encoded?: boolean
}

const TEXT_TYPE = /^(text\/|application\/(json|javascript|xml)\b)/

/** The payload format 2.0 of API Gateway's HTTP APIs. */
function toEvent(request: IncomingMessage, body: Buffer): object {
  const [rawPath = '/', ...query] = (request.url ?? '/').split('?')
  const rawQueryString = query.join('?')
  const parameters = new URLSearchParams(rawQueryString)
  const { cookie, ...headers } = request.headersDistinct
  const isBase64Encoded = body.length > 0 && !(TEXT_TYPE.test(request.headers['content-type'] ?? '') && isUtf8(body))
  return {
    version: '2.0',
    routeKey: '$default',
    rawPath,
    rawQueryString,
    cookies: cookie?.flatMap((line) => line.split(/;\s*/)),
    headers: {
      ...Object.fromEntries(Object.entries(headers).map(([name, values]) => [name, values?.join(',')])),
      'x-forwarded-for': request.socket.remoteAddress,
      'x-forwarded-port': String(request.socket.localPort),
      'x-forwarded-proto': 'http',
    },
    queryStringParameters: rawQueryString
      ? Object.fromEntries([...parameters.keys()].map((name) => [name, parameters.getAll(name).join(',')]))
      : undefined,
    requestContext: {
      accountId: ACCOUNT_ID,
      apiId: 'local',
      domainName: request.headers.host,
      domainPrefix: 'local',
      http: {
        method: request.method,
        path: rawPath,
        protocol: `HTTP/${request.httpVersion}`,
        sourceIp: request.socket.remoteAddress,
        userAgent: request.headers['user-agent'] ?? '',
      },
      requestId: randomUUID(),
      routeKey: '$default',
      stage: '$default',
      timeEpoch: Date.now(),
    },
    body: body.length > 0 ? body.toString(isBase64Encoded ? 'base64' : 'utf8') : undefined,
    isBase64Encoded,
  }
}

function fitsInvocation(payload: unknown): boolean {
  return Buffer.byteLength(JSON.stringify(payload)) <= SYNCHRONOUS_PAYLOAD_LIMIT_BYTES
}

/** Answers a request as API Gateway would, with a function behind it. */
export async function serveThroughFunction(
  invoke: Invoke,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const body = await readBody(request, SYNCHRONOUS_PAYLOAD_LIMIT_BYTES)
  const event = body && toEvent(request, body)
  if (!event || !fitsInvocation(event)) {
    return sendJson(response, 413, {
      message: 'The request is too large: a function takes 6 MB, which is about 4.5 MB of binary data.',
    })
  }
  const result = (await invoke(event)) as HttpResult
  if (!fitsInvocation(result)) throw new Error('The response is over the 6 MB that a function may return.')
  response.statusCode = result.statusCode
  for (const [name, value] of Object.entries(result.headers ?? {})) response.setHeader(name, value)
  if (result.cookies?.length) response.setHeader('set-cookie', result.cookies)
  response.end(Buffer.from(result.body ?? '', result.isBase64Encoded ? 'base64' : 'utf8'))
}
