import type { StateFate } from '../../core/graph/state-fit.js'
import { indent, table } from './text.js'

export function drawFates(fates: StateFate[]): string[] {
  const rows = fates.map(({ fate, name, uid, contents, notes }) => [
    fate,
    name,
    `uid ${uid}`,
    [contents, ...notes].join('; '),
  ])
  return ['State', ...indent(table(rows))]
}
