import { isAbsolute, relative } from 'node:path'
import type { Failure } from '../../core/protocol/failure.js'
import { indent, printableLines, table } from './text.js'

function nearby(location: string): string {
  const path = isAbsolute(location) ? relative(process.cwd(), location) : location
  return path.startsWith('..') ? location : path
}

/** The cause, then where it happened and to which record. */
export function describeCause({ message, operator, subtask, location, record }: Failure): string {
  const rows: string[][] = []
  if (operator) rows.push(['operator', subtask === undefined ? operator : `${operator}, subtask ${subtask + 1}`])
  if (location) rows.push(['at', nearby(location)])
  if (record) rows.push(['record', record])
  return [printableLines(message), ...indent(table(rows))].join('\n')
}
