import type { Variables } from '../../core/settings/variables.js'

/** Names and addresses only. Credentials, and MILLRACE_ACCESS, which would open a master's API, must never match. */
const FOR_PODS =
  /^(MILLRACE_(DEPLOYMENT|TABLE|TOKEN_TABLE|BUCKET|(EVENTS|DEAD_LETTER)_QUEUE_URL|INBOX_PREFIX|WORKER_FUNCTIONS|CLUSTER_SETTINGS|SHARED_DISK)|AWS_(REGION|ENDPOINT_URL(_[A-Z0-9]+)?|EC2_METADATA_DISABLED))$/

/** The part of a function's environment by which a pod finds the same deployment. */
export function podEnvironmentOf(environment: Variables): Record<string, string> {
  return Object.fromEntries(
    Object.entries(environment).flatMap(([name, value]) => (value && FOR_PODS.test(name) ? [[name, value]] : [])),
  )
}
