import { connect } from 'node:net'
import { InputError } from '../../core/protocol/failure.js'
import type { Source } from '../engine/api/source.js'
import { preview } from '../failure.js'

const MAX_LINE_CHARACTERS = 16 * 1024 * 1024

function parseAddress(address: string): { host: string; port: number } {
  const [, bracketed, plain, digits] = /^(?:\[(.+)\]|([^:/\s]+)):(\d+)$/.exec(address) ?? []
  const host = bracketed ?? plain
  const port = Number(digits)
  if (host !== undefined && port >= 1 && port <= 65_535) return { host, port }
  throw new InputError(`A socket's address is HOST:PORT, such as localhost:9000, not ${preview(address)}.`)
}

/**
 * The lines of UTF-8 text that a TCP server sends, until it closes the connection. At most once: a socket cannot be
 * read again, so what arrives between the last checkpoint and a restart is lost.
 *
 * @example
 * env.from(socket('localhost:9000')).print()
 */
export function socket(address: string): Source<string> {
  const { host, port } = parseAddress(address)
  return {
    name: 'socket',
    bounded: false,
    async *read({ signal, epoch, warn }) {
      const connection = connect({ host, port, signal, autoSelectFamily: true, keepAlive: true })
      const decoder = new TextDecoder()
      let rest = ''
      try {
        for await (const chunk of connection) {
          const text = decoder.decode(chunk, { stream: true })
          if (text.includes('\uFFFD')) warn(`${address} sent bytes that are not UTF-8. They appear as U+FFFD.`)
          const records = (rest + text).split(/\r?\n/)
          rest = records.pop() as string
          if (rest.length > MAX_LINE_CHARACTERS) {
            throw new InputError(`${address} sent over ${MAX_LINE_CHARACTERS} characters with no line break.`)
          }
          yield { records }
        }
      } catch (error) {
        const { code } = error as NodeJS.ErrnoException
        if (code !== 'ECONNREFUSED' && code !== 'ENOTFOUND') throw error
        const message =
          code === 'ENOTFOUND'
            ? `Cannot connect to ${address}: there is no host "${host}".`
            : `Nothing is listening on ${address}. Start a server first, for example with: nc -lk ${port}`
        // After a restart the server, or its name, may only be slow to come back, which is worth another try.
        throw epoch > 1 ? new Error(message) : new InputError(message)
      }
      rest += decoder.decode()
      if (rest !== '') yield { records: [rest] }
    },
  }
}
