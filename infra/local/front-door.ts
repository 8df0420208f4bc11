import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import { InputError } from '../../lib/core/protocol/failure.js'
import {
  type AsyncListener,
  answerFailures,
  hasLoopbackHost,
  LOOPBACK,
  listenOnLoopback,
  sendJson,
} from './loopback.js'

export interface FrontDoor {
  endpoint: string
  /** Until this is called, every request is told that the cloud is starting. */
  serve(listener: AsyncListener): void
  close(): void
}

/** The cloud's own pages may call it, and any page may link to it. Nothing else from a browser gets in. */
function isFromForeignPage({ headers }: IncomingMessage): boolean {
  if (headers.origin !== undefined) return headers.origin !== `http://${headers.host}`
  const isForeign = headers['sec-fetch-site'] === 'cross-site' || headers['sec-fetch-site'] === 'same-site'
  return isForeign && headers['sec-fetch-dest'] !== 'document'
}

function explainListenError(error: NodeJS.ErrnoException, port: number): never {
  const advice = 'Choose another with --port, or --port 0 for any free one.'
  if (error.code === 'EADDRINUSE') throw new InputError(`Port ${port} is already in use on ${LOOPBACK}. ${advice}`)
  if (error.code === 'EACCES') throw new InputError(`This user may not listen on port ${port}. ${advice}`)
  if (error.code === 'ERR_SOCKET_BAD_PORT') throw new InputError(`${port} is not a port from 0 to 65535. ${advice}`)
  throw error
}

/** The one port that users see. The API behind it runs code and has no password, so web pages are kept out. */
export async function openFrontDoor(port: number): Promise<FrontDoor> {
  let listener: AsyncListener = async (_, response) => {
    sendJson(response.setHeader('retry-after', '1'), 503, { message: 'The local cloud is starting.' })
  }
  const server = createServer((request: IncomingMessage, response: ServerResponse) => {
    if (!hasLoopbackHost(request)) {
      sendJson(response, 403, { message: `The Host header must name ${LOOPBACK} or localhost.` })
    } else if (isFromForeignPage(request)) {
      sendJson(response, 403, { message: 'The local cloud refuses requests from a page of another Origin.' })
    } else {
      void answerFailures(listener, request, response)
    }
  })
  server.keepAliveTimeout = 0
  const boundPort = await listenOnLoopback(server, port).catch((error) => explainListenError(error, port))
  return {
    endpoint: `http://${LOOPBACK}:${boundPort}`,
    serve(next: AsyncListener): void {
      listener = next
    },
    close(): void {
      server.close().closeAllConnections()
    },
  }
}
