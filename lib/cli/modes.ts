import { InputError } from '../core/protocol/failure.js'
import { PLATFORM_NAMES, type PlatformName, platforms } from '../core/settings/platforms.js'
import { suggestion } from '../core/settings/suggestion.js'

/** `session` and `per-job` run a driver in the client; `application` runs it in a container. */
export type Mode = 'session' | 'per-job' | 'application'

/** The values of `-t` that run a mode in a dedicated cluster. */
export const dedicatedTargets = (mode: 'session' | 'application'): string[] =>
  PLATFORM_NAMES.map((name) => `${name}-${mode}`)

const TARGETS: ReadonlyMap<string, Mode> = new Map([
  ['session', 'session'],
  ['per-job', 'per-job'],
  ['application', 'application'],
  ['yarn-session', 'session'],
  ['yarn-per-job', 'per-job'],
  ['yarn-application', 'application'],
  ...(['session', 'application'] as const).flatMap((mode) =>
    dedicatedTargets(mode).map((target) => [target, mode] as const),
  ),
])

export interface ModeFlags {
  target?: string
  deployMode?: string
  /** Set by `run-application`. */
  applicationOnly?: boolean
}

export const platformOf = ({ target = '' }: ModeFlags): PlatformName | undefined =>
  PLATFORM_NAMES.find((name) => target.toLowerCase().startsWith(`${name}-`))

/** A cluster's id is what sends an application to a platform, and a settings file may hold one for other commands. */
export function settingsForTarget(flags: ModeFlags, settings: Record<string, string>): Record<string, string> {
  const unused = PLATFORM_NAMES.filter((name) => name !== platformOf(flags)).map(
    (name) => platforms[name].keys.clusterId,
  )
  return Object.fromEntries(Object.entries(settings).filter(([key]) => !unused.includes(key)))
}

function parseTarget(target: string): Mode {
  const mode = TARGETS.get(target.toLowerCase())
  if (mode) return mode
  const names = [...TARGETS.keys()]
  throw new InputError(
    `Deployment mode "${target}" is not supported.${suggestion(target, names)} -t takes ${names.join(', ')}.`,
  )
}

/** Gives nothing if the flags leave it open: the jobs then go to the user's session, or else run per job. */
export function modeOf(
  { target, deployMode, applicationOnly }: ModeFlags,
  sessionId: string | undefined,
): Mode | undefined {
  if (deployMode !== undefined && deployMode !== 'client' && deployMode !== 'cluster') {
    throw new InputError(`--deploy-mode takes client or cluster, not "${deployMode}".`)
  }
  const demands: [what: string, allowed: Mode[]][] = []
  if (applicationOnly) demands.push(['run-application', ['application']])
  if (target !== undefined) demands.push([`-t ${target}`, [parseTarget(target)]])
  if (deployMode)
    demands.push([`--deploy-mode ${deployMode}`, deployMode === 'cluster' ? ['application'] : ['per-job', 'session']])
  if (sessionId !== undefined) demands.push(['yarn.application.id, which names a session,', ['session']])
  const [first] = demands
  if (!first) return undefined
  const mode = first[1].find((one) => demands.every(([, allowed]) => allowed.includes(one)))
  if (mode) return mode
  const named = demands.map(([what]) => what)
  throw new InputError(`${named.slice(0, -1).join(', ')} and ${named.at(-1)} ask for different modes. Leave one out.`)
}
