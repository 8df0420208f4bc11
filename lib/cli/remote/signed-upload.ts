import { request as plainRequest } from 'node:http'
import { request as secureRequest } from 'node:https'
import type { Readable } from 'node:stream'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import type { SignedUpload } from '../../core/ports/uploads.js'
import { InputError } from '../../core/protocol/failure.js'
import { isPrivateChannel } from '../cloud/token.js'

const TRIES = 4
const SILENCE_MS = 60_000

function put(url: URL, headers: Record<string, string>, content: Readable): Promise<[status: number, body: string]> {
  const request = url.protocol === 'https:' ? secureRequest : plainRequest
  return new Promise<[number, string]>((resolve, reject) => {
    const outgoing = request(url, { method: 'PUT', headers, timeout: SILENCE_MS }, (response) => {
      text(response).then((body) => resolve([response.statusCode ?? 0, body]), reject)
    })
    outgoing.on('timeout', () => outgoing.destroy(new Error(`no answer in ${SILENCE_MS / 1000} s`))).on('error', reject)
    content.on('error', (error) => outgoing.destroy(error)).pipe(outgoing)
  }).finally(() => content.destroy())
}

/** The URL is a credential, so no message shows it. `open` is called for each try. */
export async function sendSigned({ url, headers }: SignedUpload, what: string, open: () => Readable): Promise<void> {
  const target = new URL(url)
  if (!isPrivateChannel(target)) throw new InputError(`${what} is not sent to ${target.origin}, which is not https.`)
  for (let tries = 1; ; tries++) {
    const [status, body] = await put(target, headers, open()).catch((error: Error) => [0, error.message] as const)
    if (status === 200) return
    const isPassing = status === 0 || status >= 500 || body.includes('<Code>RequestTimeout<')
    if (!isPassing || tries === TRIES) {
      const cause = status === 0 ? body : `${status} ${/<Message>(.*?)<\/Message>/s.exec(body)?.[1] ?? ''}`.trim()
      throw new InputError(`Could not upload ${what} to ${target.host}: ${cause.replace(/\.$/, '')}.`)
    }
    await sleep(100 * 2 ** tries)
  }
}
