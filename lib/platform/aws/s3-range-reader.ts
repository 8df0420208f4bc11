import { type Agent, request as httpRequest, type RequestOptions } from 'node:http'
import { request as httpsRequest } from 'node:https'
import { GetObjectCommand, type GetObjectCommandInput, type S3Client } from '@aws-sdk/client-s3'

/** S3 accepts a signature for 15 minutes. */
const SIGNATURE_LIFE_MS = 60_000
const MOST_SIGNATURES = 8_192
const SILENCE_MS = 5_000
const PARTIAL_CONTENT = 206

interface SignedRequest {
  protocol: string
  hostname: string
  port?: number
  path: string
  query?: Record<string, string>
  headers: Record<string, string>
}

/** Has the SDK address and sign a read, and hands the request back unsent. */
class SignedGetCommand extends GetObjectCommand {
  constructor(input: GetObjectCommandInput) {
    super(input)
    this.middlewareStack.add(
      () => (args) => Promise.resolve({ response: {}, output: { $metadata: {}, signed: args.request } }),
      { step: 'deserialize', priority: 'high' },
    )
  }
}

/**
 * Reads ranges at a fraction of the SDK's cost in CPU, which would otherwise bound a job whose state exceeds its disk.
 * A signature need not cover the range, so one serves every read of an object.
 */
export class S3RangeReader {
  private readonly signatures: Map<string, Promise<RequestOptions>> = new Map()
  private clearedAtMs: number = 0

  constructor(
    private readonly client: S3Client,
    private readonly bucket: string,
    private readonly agents: { httpAgent: Agent; httpsAgent: Agent },
  ) {}

  /** Undefined for any answer but the range itself: the SDK knows what to make of errors, and when to try again. */
  async read(key: string, range: string): Promise<Uint8Array | undefined> {
    const nowMs = Date.now()
    if (Math.abs(nowMs - this.clearedAtMs) > SIGNATURE_LIFE_MS || this.signatures.size >= MOST_SIGNATURES) {
      this.signatures.clear()
      this.clearedAtMs = nowMs
    }
    const signing = this.signatures.get(key) ?? this.sign(key)
    this.signatures.set(key, signing)
    const bytes = await signing.then((options) => send(options, range)).catch(() => undefined)
    if (!bytes) this.signatures.delete(key)
    return bytes
  }

  private async sign(key: string): Promise<RequestOptions> {
    const output = await this.client.send(new SignedGetCommand({ Bucket: this.bucket, Key: key }))
    const { protocol, hostname, port, path, query, headers }: SignedRequest = Reflect.get(output, 'signed')
    const agent = protocol === 'https:' ? this.agents.httpsAgent : this.agents.httpAgent
    const target = query ? `${path}?${new URLSearchParams(query)}` : path
    return {
      protocol,
      hostname: hostname.replace(/^\[|\]$/g, ''),
      port,
      path: target,
      headers,
      agent,
      timeout: SILENCE_MS,
    }
  }
}

function send(options: RequestOptions, range: string): Promise<Uint8Array | undefined> {
  return new Promise((resolve, reject) => {
    const start = options.protocol === 'https:' ? httpsRequest : httpRequest
    const request = start({ ...options, headers: { ...options.headers, range } }, (response) => {
      const chunks: Buffer[] = []
      response.on('data', (chunk) => chunks.push(chunk))
      response.on('error', reject)
      response.on('end', () => {
        const { buffer, byteOffset, length } = chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks)
        resolve(response.statusCode === PARTIAL_CONTENT ? new Uint8Array(buffer, byteOffset, length) : undefined)
      })
    })
    request.on('timeout', () => request.destroy(new Error('The bucket did not answer.')))
    request.on('error', reject)
    request.end()
  })
}
