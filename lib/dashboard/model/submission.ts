import type { DriverProgram } from '../../core/protocol/container-process.js'
import { InputError } from '../../core/protocol/failure.js'

/** The submit form's texts, by the names of its fields. */
export type SubmissionFields = Partial<
  Record<'name' | 'args' | 'parallelism' | 'queue' | 'savepoint' | 'exportName' | 'directory' | 'settings', string>
>

const WORD = /(?:[^\s"']+|"[^"]*"|'[^']*')+/g

/** At spaces, except within quotes. */
export function splitArguments(line: string): string[] {
  if (line.replace(WORD, '').trim() !== '') throw new InputError('A quote in the arguments is never closed.')
  return (line.match(WORD) ?? []).map((word) => word.replace(/"([^"]*)"|'([^']*)'/g, '$1$2'))
}

export function parseSettings(text: string): Record<string, string> {
  const entries = text.split('\n').flatMap((line, index) => {
    if (/^\s*(#|$)/.test(line)) return []
    const [, key, value] = /^\s*([^\s=:]+)\s*[=:]\s*(.*?)\s*$/.exec(line) ?? []
    if (key === undefined) throw new InputError(`Line ${index + 1} of the settings must be key=value, not "${line}".`)
    return [[key, value]]
  })
  return Object.fromEntries(entries)
}

/** A field of its own wins over the same key in the settings. */
export function programOf(fields: SubmissionFields, fileName: string): Omit<DriverProgram, 'bundleHash'> {
  const named = Object.entries({
    'pipeline.name': fields.name?.trim(),
    'parallelism.default': fields.parallelism,
    'yarn.application.queue': fields.queue,
    'execution.state-recovery.path': fields.savepoint?.trim(),
  }).filter(([, value]) => value)
  return {
    exportName: fields.exportName?.trim() || 'default',
    args: splitArguments(fields.args ?? ''),
    settings: {
      'pipeline.name': fileName.replace(/(?<=.)\.\w+$/, ''),
      ...parseSettings(fields.settings ?? ''),
      ...Object.fromEntries(named),
    },
    workingDirectory: fields.directory?.trim() || '/',
  }
}
