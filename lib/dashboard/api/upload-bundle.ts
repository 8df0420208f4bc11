import { checkBundleFormat } from '../../core/bundle/format.js'
import { InputError } from '../../core/protocol/failure.js'
import { limits, mebibytes } from '../../core/protocol/limits.js'
import { request, toHex } from './client.js'

/** Stores the file, and gives its hash. */
export async function uploadBundle(file: File): Promise<string> {
  if (!isSecureContext) throw new InputError('A browser can hash a bundle only on HTTPS or on localhost.')
  if (file.size > limits.bundleBytes) throw new InputError(`A bundle may have ${mebibytes(limits.bundleBytes)}.`)
  const bytes = new Uint8Array(await file.arrayBuffer())
  try {
    checkBundleFormat(bytes)
  } catch (error) {
    throw new InputError(`${(error as Error).message} Make one with "millrace bundle FILE -o job.mjs".`)
  }
  const hash = toHex(new Uint8Array(await crypto.subtle.digest('SHA-256', bytes)))
  const body = await new Response(new Blob([bytes]).stream().pipeThrough(new CompressionStream('gzip'))).arrayBuffer()
  if (body.byteLength > limits.uploadBytes) {
    throw new InputError(
      `${file.name} is over ${mebibytes(limits.uploadBytes)} when compressed. "millrace run" takes larger jobs.`,
    )
  }
  const headers = { 'content-type': 'application/octet-stream', 'content-encoding': 'gzip' }
  await request(`/bundles/${hash}`, { method: 'PUT', headers, body })
  return hash
}
