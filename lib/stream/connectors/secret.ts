import { InputError } from '../../core/protocol/failure.js'

/** The name of one of the worker's environment variables, or a function that the worker calls for the value. */
export type Secret = { readonly env: string } | (() => string | Promise<string>)

/** The message never shows the value, which may be the secret itself. */
export function checkSecret(secret: Secret, what: string): void {
  if (typeof secret === 'function' || typeof secret?.env === 'string') return
  throw new InputError(
    `${what} must be { env: 'NAME' } or a function. A secret in the job's code or arguments would be stored with it.`,
  )
}

export async function revealSecret(secret: Secret, what: string): Promise<string> {
  if (typeof secret === 'function') return secret()
  const value = process.env[secret.env]
  if (value) return value
  throw new InputError(
    `${what} comes from the environment variable ${secret.env}, which the worker does not have. ` +
      'For a local cloud, also list its name in MILLRACE_PASS_ENV.',
  )
}
