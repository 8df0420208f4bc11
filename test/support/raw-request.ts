import { once } from 'node:events'
import { type RequestOptions, request } from 'node:http'
import { buffer } from 'node:stream/consumers'

/** Unlike fetch, this sends the Host, Origin and Sec-Fetch headers that it is given. */
export async function rawRequest(url: string, options: RequestOptions = {}, body?: string | Buffer) {
  const [response] = await once(request(url, { agent: false, ...options }).end(body), 'response')
  const bytes = await buffer(response)
  return { status: response.statusCode, headers: response.headers, bytes, text: bytes.toString() }
}
