import type { ApplicationSummary } from '../../control/views.js'
import { POD_PRICES } from '../../cost/prices.js'
import { dollarsOf } from '../../cost/usage.js'
import { formatCount } from './format.js'

/** What its containers have cost at list prices. Requests are not counted for each application, and are left out. */
export function costOf({ memorySeconds, vcoreSeconds, kubernetes }: ApplicationSummary): {
  dollars: number
  basis: string
} {
  const gbSeconds = memorySeconds / 1024
  const used = `${formatCount(gbSeconds)} GB-seconds`
  return kubernetes
    ? {
        dollars: (gbSeconds * POD_PRICES.gb + vcoreSeconds * POD_PRICES.vcpu) / 3600,
        basis: `${used}, as if on Fargate`,
      }
    : { dollars: dollarsOf({ lambdaGbSeconds: gbSeconds }), basis: `${used} at Lambda's price` }
}
