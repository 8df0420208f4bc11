import { mkdtemp, readFile, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { json } from 'node:stream/consumers'
import { parseServerlessFile } from '../../infra/local/serverless-file.js'
import { type ServicesOptions, startServices } from '../../infra/local/services.js'
import { buildS3Thread } from './s3-thread.js'

export const stack = parseServerlessFile(await readFile(new URL('../../serverless.yml', import.meta.url), 'utf8'))

/**
 * DynamoDB, SQS and S3 with the resources of serverless.yml. No function runs: queued events stay queued, and a Lambda
 * Invoke is only recorded in `invocations`. A `directory` that the caller gives is kept.
 */
export async function startEmulators(directory?: string, options: Partial<ServicesOptions> = {}) {
  const data = directory ?? (await mkdtemp(join(tmpdir(), 'millrace-emulators-')))
  const invocations: { functionName: string; payload: unknown }[] = []
  const s3ThreadFile = await buildS3Thread()
  const services = await startServices(
    { directory: data, stack, s3ThreadFile, ...options },
    async (request, response) => {
      invocations.push({ functionName: String(request.url?.split('/')[3]), payload: await json(request) })
      response.writeHead(202).end()
    },
  )
  return {
    ...services,
    get requests() {
      return services.requests
    },
    invocations,
    /** For any SDK client's constructor. */
    clientConfig: {
      endpoint: services.endpoint,
      region: services.environment.AWS_REGION,
      credentials: { accessKeyId: 'local', secretAccessKey: 'local' },
    },
    async stop() {
      await services.stop()
      if (!directory) await rm(data, { recursive: true, force: true })
    },
  }
}

export type Emulators = Awaited<ReturnType<typeof startEmulators>>
