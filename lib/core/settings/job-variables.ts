import { InputError } from '../protocol/failure.js'
import type { Variables } from './variables.js'

/** The setting `containerized.env.NAME` gives the job's code the environment variable NAME. */
export const VARIABLE_PREFIX = 'containerized.env.'

const RESERVED = /^(AWS|MILLRACE)_/i
/** Node reads these once for the whole process, which a job shares, so they would be set and have no effect. */
const READ_AT_START = /^(TZ|LANG|LC_\w+|NODE_(OPTIONS|PATH|EXTRA_CA_CERTS|TLS_REJECT_UNAUTHORIZED))$/

export const isVariableKey = (key: string): boolean => key.startsWith(VARIABLE_PREFIX)

/** The names that MILLRACE_PASS_ENV lists: the variables of a shell that its local cloud gives to every job. */
export function namesPassedBy(shell: Variables): string[] {
  return (shell.MILLRACE_PASS_ENV ?? '').split(',').flatMap((name) => name.trim() || [])
}

/** Why a job cannot be given this variable, if it cannot. It never quotes the value, which may be a password. */
export function obstacleToVariable(name: string, value: string): string | undefined {
  if (!/^[A-Za-z_]\w*$/.test(name)) return `"${name}" is not the name of a variable: use letters, digits and _.`
  if (RESERVED.test(name)) return `Millrace sets AWS_ and MILLRACE_ variables itself. Pass ${name} under another name.`
  if (READ_AT_START.test(name)) {
    return `${name} is read when a worker starts, so one job cannot have its own. Set it for the whole cloud.`
  }
  return value.includes('\0') ? `The value of ${name} has a NUL character, which no variable can hold.` : undefined
}

/** The variables among a job's settings, by name. */
export function variablesIn(settings: Readonly<Record<string, string>>): Record<string, string> {
  const given = Object.entries(settings).filter(([key]) => isVariableKey(key))
  return Object.fromEntries(
    given.map(([key, value]) => {
      const name = key.slice(VARIABLE_PREFIX.length)
      const obstacle = obstacleToVariable(name, value)
      if (obstacle) throw new InputError(obstacle)
      return [name, value]
    }),
  )
}
