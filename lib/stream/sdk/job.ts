import { InputError } from '../../core/protocol/failure.js'
import { type ArgumentDeclarations, type ArgumentValues, checkDeclared } from './arguments.js'
import type { Environment } from './environment.js'

/** Registered, so that a job is recognised whichever copy of the package defined it. */
const JOB = Symbol.for('millrace.job')

export interface JobDefinition<Declared extends ArgumentDeclarations = ArgumentDeclarations, Built = unknown> {
  readonly name: string
  readonly args: Declared
  build(env: Environment, args: ArgumentValues<Declared>): Built
}

/**
 * Defines a job, for a module to export. `build` runs in the client and again in every slot, so it must make the
 * same graph from the same arguments, and do nothing else.
 *
 * @example
 * export default defineJob('shout', { input: arg.path('Text to read') }, (env, args) => {
 *   env.from(files.text(args.input)).map((line) => line.toUpperCase()).print()
 * })
 */
export function defineJob<Built = unknown>(
  name: string,
  build: (env: Environment) => Built,
): JobDefinition<Record<never, never>, Built>
export function defineJob<Declared extends ArgumentDeclarations, Built = unknown>(
  name: string,
  args: Declared,
  build: (env: Environment, args: ArgumentValues<Declared>) => Built,
): JobDefinition<Declared, Built>
export function defineJob(name: string, ...rest: unknown[]): JobDefinition {
  const [args, build] = rest.length === 1 ? [{}, rest[0]] : rest
  if (typeof name !== 'string' || name.trim() === '' || typeof build !== 'function') {
    throw new InputError('defineJob takes a name, optionally its arguments, and a function that builds the job.')
  }
  checkDeclared(args as ArgumentDeclarations, `job "${name}"`)
  return Object.assign({ name, args, build } as JobDefinition, { [JOB]: true })
}

export function isJobDefinition(value: unknown): value is JobDefinition {
  return typeof value === 'object' && value !== null && JOB in value
}
