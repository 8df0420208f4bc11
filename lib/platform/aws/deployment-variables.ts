import type { Variables } from '../../core/settings/variables.js'

/** Names and addresses only. Credentials, and MILLRACE_ACCESS, which would open a JobManager's API, must never match. */
const SHARED =
  /^(MILLRACE_(DEPLOYMENT|TABLE|TOKEN_TABLE|BUCKET|(EVENTS|DEAD_LETTER)_QUEUE_URL|INBOX_PREFIX|WORKER_FUNCTIONS|CLUSTER_SETTINGS|SHARED_DISK)|AWS_(REGION|ENDPOINT_URL(_[A-Z0-9]+)?|EC2_METADATA_DISABLED))$/

/** The part of a function's environment by which a dedicated cluster finds the same deployment. */
export function deploymentVariablesOf(environment: Variables): Record<string, string> {
  return Object.fromEntries(
    Object.entries(environment).flatMap(([name, value]) => (value && SHARED.test(name) ? [[name, value]] : [])),
  )
}
