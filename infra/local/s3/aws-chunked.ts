import { S3Error } from './s3-error.js'

const MAX_LINE_BYTES = 1024
const MAX_TRAILERS = 8
const LINE_FEED = 10

const malformed = (): S3Error => new S3Error('IncompleteBody', 'The body is not whole in the aws-chunked encoding.')

/**
 * The bytes of an `aws-chunked` body: chunks that each follow a line with their size, a chunk of size 0, and then
 * headers, which are added to `trailers`. Chunks' signatures are passed over.
 */
export async function* withoutChunking(
  body: AsyncIterable<Buffer>,
  trailers: Map<string, string>,
): AsyncGenerator<Buffer> {
  let expected: 'size' | 'end of chunk' | 'trailer' = 'size'
  let bytesLeft = 0
  let line = ''
  for await (let rest of body) {
    while (rest.length > 0) {
      if (bytesLeft > 0) {
        const bytes = rest.subarray(0, bytesLeft)
        bytesLeft -= bytes.length
        rest = rest.subarray(bytes.length)
        yield bytes
        continue
      }
      const end = rest.indexOf(LINE_FEED) + 1 || rest.length
      line += rest.toString('latin1', 0, end)
      rest = rest.subarray(end)
      if (line.length > MAX_LINE_BYTES) throw malformed()
      if (!line.endsWith('\n')) continue
      if (expected === 'size') {
        if (!/^[\da-f]+[;\r]/i.test(line)) throw malformed()
        bytesLeft = Number.parseInt(line, 16)
        expected = bytesLeft > 0 ? 'end of chunk' : 'trailer'
      } else if (expected === 'end of chunk') {
        if (line !== '\r\n') throw malformed()
        expected = 'size'
      } else {
        const [, name, value = ''] = /^([^:]+):(.*)/.exec(line) ?? []
        if (name) trailers.set(name.toLowerCase(), value.trim())
        if (trailers.size > MAX_TRAILERS) throw malformed()
      }
      line = ''
    }
  }
  if (expected !== 'trailer') throw malformed()
}
