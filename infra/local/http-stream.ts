import type { IncomingMessage, ServerResponse } from 'node:http'
import { pipeline } from 'node:stream/promises'

export type Fetch = (request: Request) => Promise<Response>

/** Files may be far larger than an invocation, so their requests reach the API's router as streams. */
export const isStreamed = ({ url = '' }: IncomingMessage): boolean => url.startsWith('/webhdfs/')

export async function serveAsStream(fetch: Fetch, request: IncomingMessage, response: ServerResponse): Promise<void> {
  const { method = 'GET', url, headersDistinct } = request
  const headers = Object.entries(headersDistinct).map(([name, values = []]) => [name, values.join(',')])
  const body = method === 'GET' || method === 'HEAD' ? undefined : request.iterator({ destroyOnReturn: false })
  const init = { method, headers, body, duplex: 'half' } as RequestInit
  const answer = await fetch(new Request(`http://${request.headers.host}${url}`, init))
  // Many clients read no answer until they have sent everything, so what was refused is still taken in.
  for await (const _ of request);
  response.writeHead(answer.status, Object.fromEntries(answer.headers))
  await pipeline(answer.body ?? [], response)
}
