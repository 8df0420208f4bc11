import { InputError } from '../../../core/protocol/failure.js'
import { checkOptions } from '../options.js'
import { checkSecret, type Secret } from '../secret.js'

/** Each part defaults to the worker's own: its region, its role, and in a local cloud the emulators. */
export interface AwsOptions {
  region?: string
  /** The URL of another service with the same API, such as MinIO or kinesalite. */
  endpoint?: string
  credentials?: { accessKeyId: Secret; secretAccessKey: Secret; sessionToken?: Secret }
}

export function checkAwsOptions(aws: AwsOptions = {}): void {
  checkOptions(aws, ['region', 'endpoint', 'credentials'], 'aws')
  const { endpoint, credentials } = aws
  if (endpoint !== undefined && !(/^https?:\/\/[^@]+$/.test(endpoint) && URL.canParse(endpoint))) {
    throw new InputError('aws.endpoint must be a URL such as http://127.0.0.1:9000, with no user name or password.')
  }
  if (!credentials) return
  checkSecret(credentials.accessKeyId, 'aws.credentials.accessKeyId')
  checkSecret(credentials.secretAccessKey, 'aws.credentials.secretAccessKey')
  if (credentials.sessionToken) checkSecret(credentials.sessionToken, 'aws.credentials.sessionToken')
  // Last, because its message for what is no object would show the secret.
  checkOptions(credentials, ['accessKeyId', 'secretAccessKey', 'sessionToken'], 'aws.credentials')
}
