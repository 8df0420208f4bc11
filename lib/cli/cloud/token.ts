import { InputError } from '../../core/protocol/failure.js'

/** Whether what is sent there stays hidden from the network. */
export function isPrivateChannel({ protocol, hostname }: URL): boolean {
  return protocol === 'https:' || /^(localhost|127(\.\d+){3}|\[::1\])$/.test(hostname)
}

/** The headers that carry MILLRACE_TOKEN to an endpoint that the user has named. */
export function authorizationFor(endpoint: string, given: string | undefined): Record<string, string> {
  const token = given?.trim()
  if (!token) return {}
  if (!/^[!-~]+$/.test(token)) {
    throw new InputError(
      'MILLRACE_TOKEN holds more than a token. Set it to the one line that "millrace token create" prints.',
    )
  }
  if (!isPrivateChannel(new URL(endpoint))) {
    throw new InputError(`MILLRACE_TOKEN is not sent to ${endpoint}, where anyone on the way could read it. Use https.`)
  }
  return { authorization: `Bearer ${token}` }
}
