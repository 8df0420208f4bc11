import { defineJob, sequence } from 'millrace'
import { fitState, outlineState } from '../../../lib/core/graph/state-fit.js'
import { structureOf } from '../../../lib/core/graph/stream-graph.js'
import { compileJob } from '../../../lib/stream/sdk/compile.js'

export const graphOf = (build) => compileJob(defineJob('shop', build), []).graph

export const salesOf = (env) => env.from(sequence(1, 9)).map((n) => ({ shop: n % 2, amount: 10, units: 1 }))
export const byShop = (sale) => sale.shop

/** What becomes of the state of `before` in `after`. With `undescribed`, the first release stored it. */
export function fit(before, after, { undescribed = false, storedDirectory = '/shop', ...options } = {}) {
  const stored = undescribed ? structureOf(graphOf(before)) : graphOf(before)
  const defaults = { workingDirectory: '/shop', keyTypes: new Map(), allowMisfits: false, allowNewKeyType: false }
  return fitState(outlineState(stored, storedDirectory), graphOf(after), { origin: 'in S', ...defaults, ...options })
}

export const linesOf = ({ fates }) =>
  fates.map(({ fate, name, contents, notes }) => [`${fate} ${name}: ${contents}`, ...notes].join('; '))
