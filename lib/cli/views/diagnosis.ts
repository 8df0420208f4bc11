import type { Diagnosis, Severity } from '../../core/diagnosis/finding.js'
import { printableLines } from './text.js'

const LABELS: Record<Severity, string> = { error: 'Error: ', warning: 'Warning: ', info: '' }

/** `jobNames` tells findings apart where an application has several jobs. */
export function drawDiagnosis({ findings }: Diagnosis, jobNames: ReadonlyMap<string, string> = new Map()): string[] {
  return findings.flatMap(({ severity, jobId = '', summary, nextStep }, index) => {
    const name = jobNames.get(jobId)
    const job = name === undefined || summary.startsWith(`Job "${name}"`) ? '' : `[${name}] `
    const lines = [LABELS[severity] + job + summary, ...(nextStep ? [`  Next: ${nextStep}`] : [])]
    return [...(index > 0 ? [''] : []), ...lines.map(printableLines)]
  })
}
