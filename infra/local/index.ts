import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { InputError } from '../../lib/core/protocol/failure.js'
import { types } from '../../lib/core/settings/setting.js'
import { type Deployment, type LocalCloud, type LocalCloudOptions, startCloud } from './cloud.js'
import { packageRoot } from './package-root.js'
import type { Stack } from './stack.js'

export type { LocalCloud, LocalCloudOptions }

/** The longest that a timer can wait. */
const MAX_LEASE_MS = 2 ** 31 - 1

function builtDeployment(): Deployment {
  const root = packageRoot()
  const stack: Stack = JSON.parse(readFileSync(join(root, 'dist/local/stack.json'), 'utf8'))
  const functions = stack.functions.map((definition) => ({ ...definition, file: join(root, definition.file) }))
  return {
    stack: { ...stack, functions },
    runtimeFile: join(root, 'dist/local/runtime.mjs'),
    s3ThreadFile: join(root, 'dist/local/s3-thread.mjs'),
  }
}

/**
 * Starts the built functions of serverless.yml on emulated services, in this process. Rejects with an `InputError`
 * for a busy port, and with a `HomeInUseError` if another cloud holds the home.
 */
export async function startLocalCloud(options: LocalCloudOptions): Promise<LocalCloud> {
  const { leaseMs } = options
  if (leaseMs !== undefined && !(leaseMs > 0 && leaseMs <= MAX_LEASE_MS)) {
    throw new InputError(`A lease must be longer than 0 ms and no longer than 24 days, not ${leaseMs} ms.`)
  }
  const s3Delay = options.s3Delay ?? types.boolean.parse(process.env.MILLRACE_S3_DELAY || 'false', 'MILLRACE_S3_DELAY')
  return startCloud(builtDeployment(), { ...options, s3Delay })
}
