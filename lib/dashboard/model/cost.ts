import { POD_PRICES } from '../../core/cost/prices.js'
import { dollarsOf } from '../../core/cost/usage.js'
import type { ApplicationSummary } from '../../core/protocol/views.js'
import { clusterIn } from '../../core/settings/platforms.js'
import { formatCount } from './format.js'

/** What its containers have cost at list prices. Requests are not counted for each application, and are left out. */
export function costOf(application: ApplicationSummary): {
  dollars: number
  basis: string
} {
  const { memorySeconds, vcoreSeconds } = application
  const gbSeconds = memorySeconds / 1024
  const used = `${formatCount(gbSeconds)} GB-seconds`
  return clusterIn(application)
    ? {
        dollars: (gbSeconds * POD_PRICES.gb + vcoreSeconds * POD_PRICES.vcpu) / 3600,
        basis: `${used}, as if on Fargate`,
      }
    : { dollars: dollarsOf({ lambdaGbSeconds: gbSeconds }), basis: `${used} at Lambda's price` }
}
