import type { Duplex } from 'node:stream'
import { FrameParser, frameOf, type Piece, RPC_VERSION } from './frames.js'
import {
  AnswerHeader,
  CallHeader,
  CONTROL_CALL,
  ConnectionContext,
  ERROR_CODE,
  MethodHeader,
  SASL_SUCCESS,
  SaslStep,
  STATUS,
} from './headers.js'
import { partsOf, type Read, type Written } from './schema.js'
import { type Caller, RemoteError, type Service } from './service.js'

type Call = Partial<Read<typeof CallHeader>> & { callId: number }

/** `isLast` ends the connection. */
interface Reply {
  bytes: Buffer
  isLast?: boolean
}

const IPC = 'org.apache.hadoop.ipc'
const NO_CALL: Call = { callId: CONTROL_CALL.none }

function headerOf(call: Call, outcome: Written<typeof AnswerHeader>): Uint8Array {
  return AnswerHeader.encodeDelimited({ ...call, callId: call.callId >>> 0, serverVersion: RPC_VERSION, ...outcome })
}

const success = (call: Call, body: Uint8Array): Reply => ({
  bytes: frameOf(headerOf(call, { status: STATUS.success }), body),
})

function failure(call: Call, errorCode: number, error: RemoteError, status: number = STATUS.error): Reply {
  const header = headerOf(call, { status, errorCode, exceptionClass: error.javaClass, errorMessage: error.message })
  return { bytes: frameOf(header), isLast: status === STATUS.fatal }
}

const fatal = (call: Call, errorCode: number, text: string, javaClass: string = 'RpcServerException'): Reply =>
  failure(call, errorCode, new RemoteError(`${IPC}.${javaClass}`, text), STATUS.fatal)

function refusalOf({ fault, message }: Extract<Piece, { type: 'fault' }>): Reply {
  if (fault === 'version') return fatal(NO_CALL, ERROR_CODE.version, message, 'RPC$VersionMismatch')
  if (fault === 'length') return fatal(NO_CALL, ERROR_CODE.invalidHeader, message)
  // Most likely a browser or curl.
  const lines = ['HTTP/1.1 400 Bad Request', 'Content-Type: text/plain', 'Connection: close', '', `${message}\n`]
  return { bytes: Buffer.from(lines.join('\r\n')), isLast: true }
}

/** One client's side of the talk: who it said it is. */
class Conversation {
  private containerId: string | undefined
  private caller: Caller | undefined

  constructor(private readonly service: Service) {}

  async replyTo(piece: Piece): Promise<Reply | undefined> {
    if (piece.type === 'fault') return refusalOf(piece)
    if (piece.type === 'caller') {
      this.containerId = piece.containerId
      return undefined
    }
    let call = NO_CALL
    try {
      const [header = new Uint8Array(), ...parts] = partsOf(piece.bytes)
      call = CallHeader.decode(header)
      return await this.answer(call, parts)
    } catch (error) {
      return fatal(call, ERROR_CODE.undecodable, `The frame could not be decoded: ${(error as Error).message}`)
    }
  }

  /** Throws only for bytes that cannot be decoded. */
  private async answer(call: Call, [first, body]: Uint8Array[]): Promise<Reply | undefined> {
    if (call.callId === CONTROL_CALL.ping) return undefined
    // A client that hears of success before it has chosen a mechanism falls back to simple authentication.
    if (call.callId === CONTROL_CALL.sasl) return success(call, SaslStep.encodeDelimited({ state: SASL_SUCCESS }))
    if (call.callId === CONTROL_CALL.context && first && !this.caller) {
      this.caller = { user: ConnectionContext.decode(first).user.name || 'dr.who', containerId: this.containerId }
      return undefined
    }
    if (call.callId < 0 || !this.caller || !first || !body) {
      const rule = 'A connection sends its context once, and then calls that each have a method and a request.'
      return fatal(call, ERROR_CODE.invalidHeader, rule)
    }
    const { protocol: protocolName, method: name } = MethodHeader.decode(first)
    const { protocols, translate } = this.service
    const protocol = Object.hasOwn(protocols, protocolName) ? protocols[protocolName] : undefined
    if (!protocol) {
      const error = new RemoteError(`${IPC}.RpcNoSuchProtocolException`, `Millrace does not serve ${protocolName}.`)
      return failure(call, ERROR_CODE.noSuchProtocol, error)
    }
    const method = Object.hasOwn(protocol, name) ? protocol[name] : undefined
    if (!method) {
      const text = `Millrace does not serve the method ${name} of ${protocolName}.`
      return failure(call, ERROR_CODE.noSuchMethod, new RemoteError(`${IPC}.RpcNoSuchMethodException`, text))
    }
    const request = method.request.decode(body)
    try {
      return success(call, method.response.encodeDelimited(await method.answer(request, this.caller)))
    } catch (error) {
      return failure(call, ERROR_CODE.application, translate(error))
    }
  }
}

/** Answers one call at a time, so a client that floods or does not read only holds itself up. Never rejects. */
export async function serveConnection(socket: Duplex, service: Service): Promise<void> {
  const parser = new FrameParser()
  const conversation = new Conversation(service)
  try {
    for await (const chunk of socket.on('error', () => {})) {
      for (const piece of parser.push(chunk)) {
        const reply = await conversation.replyTo(piece)
        if (reply) await new Promise((resolve) => socket.write(reply.bytes, resolve))
        if (reply?.isLast) return
      }
    }
  } catch {
    // The client has gone. What it asked for is durable, and it may ask again.
  } finally {
    socket.destroy()
  }
}
