import { sourcesIn } from '../core/bundle/source-excerpts.js'
import { InputError } from '../core/protocol/failure.js'
import { namesPassedBy, obstacleToVariable, VARIABLE_PREFIX } from '../core/settings/job-variables.js'
import type { Variables } from '../core/settings/variables.js'

const READ = /\bprocess\.env(?:\??\.(\w+)|\[['"`](\w+)['"`]\])|\{([^{}]*)\}\s*=\s*process\.env\b(?![.[?])/g
/** Every worker has its own. */
const EVERYWHERE = /^(PATH|HOME|USER|LOGNAME|TMPDIR|PWD)$/

/** The settings that `-e` stands for. */
export function variableSettings(flags: string[], shell: Variables): Record<string, string> {
  return Object.fromEntries(
    flags.map((flag) => {
      const [, name = '', given] = /^([^=]*)(?:=(.*))?$/s.exec(flag) ?? []
      const value = given ?? (Object.hasOwn(shell, name) ? shell[name] : undefined)
      const obstacle = obstacleToVariable(name, value ?? '')
      if (obstacle) throw new InputError(`-e: ${obstacle}`)
      if (value === undefined)
        throw new InputError(`-e ${name}: it is not set here. Export it, or write -e ${name}=VALUE.`)
      return [VARIABLE_PREFIX + name, value]
    }),
  )
}

function namesReadBy(bundle: Uint8Array): string[] {
  // Most jobs read none, and are spared the decoding of their source map.
  if (!Buffer.from(bundle.buffer, bundle.byteOffset, bundle.length).includes('process.env')) return []
  return sourcesIn(bundle)
    .filter(({ name }) => !/(^|\/)(node_modules|dist\/connectors)\//.test(name))
    .flatMap(({ text }) => [...text.matchAll(READ)])
    .flatMap(([, dotted, quoted, destructured]) => dotted ?? quoted ?? destructured?.match(/(?<=(?:^|,)\s*)\w+/g) ?? [])
}

/** The variables of this shell that the job's own code names, or that MILLRACE_PASS_ENV lists, and `given` lacks. */
export function variablesLeftBehind(bundle: Uint8Array, given: string[], shell: Variables): string[] {
  return [...new Set([...namesReadBy(bundle), ...namesPassedBy(shell)])].filter(
    (name) =>
      Object.hasOwn(shell, name) && !given.includes(name) && !EVERYWHERE.test(name) && !obstacleToVariable(name, ''),
  )
}
