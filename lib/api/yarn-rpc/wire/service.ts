import type { Message, Read, Written } from './schema.js'

/** Who is at the other end. With security off, that is whatever it says. */
export interface Caller {
  user: string
  /** Set if the call came through a container's own address. */
  containerId?: string
}

export interface Method {
  request: Message<unknown>
  response: Message<unknown>
  answer(request: unknown, caller: Caller): Promise<unknown>
}

export type Protocol = Record<string, Method>

export interface Service {
  /** By the name of their Java interface. */
  protocols: Record<string, Protocol>
  /** What the client should throw for an error of a method. */
  translate(error: unknown): RemoteError
}

/** The client rebuilds it as an instance of `javaClass`. */
export class RemoteError extends Error {
  constructor(
    readonly javaClass: string,
    message: string,
  ) {
    super(message)
  }
}

export function method<Request extends Message<unknown>, Response extends Message<unknown>>(
  request: Request,
  response: Response,
  answer: (request: Read<Request>, caller: Caller) => Promise<Written<Response>>,
): Method {
  return { request, response, answer }
}
