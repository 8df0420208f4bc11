import { once } from 'node:events'
import type { IncomingMessage, ServerResponse } from 'node:http'
import type { AddressInfo, Server } from 'node:net'

export const LOOPBACK = '127.0.0.1'

/** Resolves to the port. Port 0 takes any that is free. */
export async function listenOnLoopback(server: Server, port: number): Promise<number> {
  await once(server.listen(port, LOOPBACK), 'listening')
  return (server.address() as AddressInfo).port
}

/**
 * A page that rebinds its own name to 127.0.0.1 still sends that name as the Host. Any port passes, so that a
 * forwarded port works.
 */
export function hasLoopbackHost(request: IncomingMessage): boolean {
  return /^(127\.0\.0\.1|localhost|\[::1\])(:\d+)?$/i.test(request.headers.host ?? '')
}

export const LOCAL_PROGRAMS_ONLY = 'The emulated services answer only programs on this machine.'

/** Whoever can write to the events queue or the bucket can run code, so the emulated services answer no web page. */
export function isFromLocalProgram(request: IncomingMessage): boolean {
  const { origin, 'sec-fetch-site': site } = request.headers
  return hasLoopbackHost(request) && origin === undefined && site === undefined
}

/** Resolves to undefined if the body is over the limit. It is read to its end either way, so the client can hear why. */
export async function readBody(request: IncomingMessage, limitBytes: number): Promise<Buffer | undefined> {
  const chunks: Buffer[] = []
  let bytes = 0
  for await (const chunk of request as AsyncIterable<Buffer>) {
    bytes += chunk.length
    if (bytes <= limitBytes) chunks.push(chunk)
  }
  return bytes <= limitBytes ? Buffer.concat(chunks) : undefined
}

export function sendJson(response: ServerResponse, status: number, body: unknown): void {
  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body))
}

export type AsyncListener = (request: IncomingMessage, response: ServerResponse) => Promise<void>

/** Runs a listener, and turns its failure into a 500 for a client that is still there. */
export async function answerFailures(
  listener: AsyncListener,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  try {
    await listener(request, response)
  } catch (error) {
    if (request.socket.destroyed) return
    console.error(`${request.method} ${request.url} failed:`, error)
    if (response.headersSent) response.destroy()
    else sendJson(response, 500, { message: error instanceof Error ? error.message : 'Internal Server Error' })
  }
}
