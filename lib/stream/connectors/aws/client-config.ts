import { revealSecret } from '../secret.js'
import type { AwsOptions } from './options.js'

/** The SDK waits for ever by default. This bounds each try, and is longer than a long poll. */
const TIMEOUT_MS = 60_000

interface Credentials {
  accessKeyId: string
  secretAccessKey: string
  sessionToken?: string
}

export interface ClientConfig {
  region?: string
  endpoint?: string
  credentials?: () => Promise<Credentials>
  maxAttempts: number
  requestHandler: {
    connectionTimeout: number
    requestTimeout: number
    socketTimeout: number
    throwOnRequestTimeout: true
  }
}

export function clientConfig(service: 'S3' | 'SQS' | 'KINESIS' | 'DYNAMODB', aws: AwsOptions = {}): ClientConfig {
  const { region, endpoint, credentials } = aws
  return {
    region,
    endpoint: endpoint ?? process.env[`AWS_ENDPOINT_URL_${service}`] ?? process.env.AWS_ENDPOINT_URL,
    credentials:
      credentials &&
      (async () => ({
        accessKeyId: await revealSecret(credentials.accessKeyId, 'The access key id'),
        secretAccessKey: await revealSecret(credentials.secretAccessKey, 'The secret access key'),
        sessionToken: credentials.sessionToken && (await revealSecret(credentials.sessionToken, 'The session token')),
      })),
    maxAttempts: 5,
    requestHandler: {
      connectionTimeout: 10_000,
      requestTimeout: TIMEOUT_MS,
      socketTimeout: TIMEOUT_MS,
      throwOnRequestTimeout: true,
    },
  }
}
