import type { Variables } from '../../core/settings/variables.js'

export interface ClientOptions {
  region?: string
  endpoint?: string
  credentials?: { accessKeyId: string; secretAccessKey: string; sessionToken?: string }
  maxAttempts: number
  cacheMiddleware: true
  requestHandler: {
    connectionTimeout: number
    requestTimeout: number
    throwOnRequestTimeout: true
    socketTimeout: number
  }
}

/** The SDK waits for ever by default. `timeoutMs` bounds each try. */
export function clientOptions(
  environment: Variables,
  service: 'DYNAMODB' | 'SQS' | 'S3' | 'LAMBDA' | 'CLOUDFORMATION',
  timeoutMs: number,
): ClientOptions {
  const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey } = environment
  return {
    region: environment.AWS_REGION,
    endpoint: environment[`AWS_ENDPOINT_URL_${service}`] ?? environment.AWS_ENDPOINT_URL,
    ...(accessKeyId && secretAccessKey
      ? { credentials: { accessKeyId, secretAccessKey, sessionToken: environment.AWS_SESSION_TOKEN } }
      : {}),
    maxAttempts: 4,
    // Otherwise the SDK sorts and links its middleware again for every call.
    cacheMiddleware: true,
    requestHandler: {
      connectionTimeout: timeoutMs,
      requestTimeout: timeoutMs,
      throwOnRequestTimeout: true,
      socketTimeout: timeoutMs,
    },
  }
}
