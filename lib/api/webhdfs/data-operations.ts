import { FileError } from '../../control/files/errors.js'
import { pathText } from '../../control/files/path.js'
import { InputError } from '../../core/protocol/failure.js'
import { limits, mebibytes } from '../../core/protocol/limits.js'
import { originOf, urlWith } from '../compatible-requests.js'
import type { Call, Operations } from './call.js'

/**
 * Bytes travel in a second request, to the same URL with `data=true`. So whatever guards the router guards them too,
 * and clients send their credentials again, which they do only to the same origin.
 */
function redirect({ context, parameters }: Call): Response | undefined {
  if (parameters.flag('data')) return undefined
  const location = urlWith(context, { data: 'true' })
  if (parameters.flag('noredirect')) return context.json({ Location: location })
  return context.body(null, 307, { Location: location, 'Content-Length': '0' })
}

async function* bodyOf({ context }: Call): AsyncGenerator<Uint8Array> {
  try {
    yield* context.req.raw.body ?? []
  } catch (cause) {
    throw new InputError('The upload broke off, so nothing was written.', { cause })
  }
}

async function create(call: Call): Promise<Response> {
  const { context, files, path, parameters } = call
  const creation = {
    owner: parameters.user(),
    permission: parameters.permission(),
    replication: parameters.number('replication', 1),
    overwrite: parameters.flag('overwrite') || /overwrite/i.test(parameters.text('createflag') ?? ''),
    createParents: parameters.flag('createparent', true),
  }
  const redirection = redirect(call)
  if (redirection) return redirection
  await files.create(path, bodyOf(call), creation)
  const location = `hdfs://${new URL(originOf(context)).host}${pathText(path.map(encodeURIComponent))}`
  return context.body(null, 201, { Location: location, 'Content-Length': '0' })
}

async function append(call: Call): Promise<Response> {
  const { context, files, path } = call
  await files.file(path)
  const redirection = redirect(call)
  if (redirection) return redirection
  await files.append(path, bodyOf(call))
  return context.body(null, 200, { 'Content-Length': '0' })
}

function streamOf(pieces: AsyncIterator<Uint8Array>): ReadableStream<Uint8Array> {
  return new ReadableStream({
    async pull(controller): Promise<void> {
      const { done, value } = await pieces.next()
      if (done) controller.close()
      else controller.enqueue(value)
    },
  })
}

async function open(call: Call): Promise<Response> {
  const { context, files, path, parameters } = call
  const offset = parameters.number('offset') ?? 0
  const asked = parameters.number('length') ?? Number.POSITIVE_INFINITY
  const file = await (parameters.flag('data') ? files.file(path) : files.status(path))
  if (offset > 0 && offset >= file.bytes) {
    throw new FileError('refused', `Offset=${offset} out of the range [0, ${file.bytes}); OPEN, path=${pathText(path)}`)
  }
  const length = Math.min(asked, file.bytes - offset)
  const isInvocation = context.env?.event !== undefined
  if (isInvocation && length > limits.uploadBytes) {
    const advice = `One answer holds up to ${mebibytes(limits.uploadBytes)}. Read it in parts, with offset and length.`
    throw new FileError('refused', `Cannot send ${length} bytes of ${pathText(path)}. ${advice}`)
  }
  const headers = { 'Content-Type': 'application/octet-stream', 'Content-Length': String(length) }
  return redirect(call) ?? context.body(streamOf(files.read(file, { offset, length })), 200, headers)
}

export const dataOperations: Operations = { 'PUT CREATE': create, 'POST APPEND': append, 'GET OPEN': open }
