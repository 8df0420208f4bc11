import { delimiter } from 'node:path'
import type { Command } from '../../core/protocol/container-process.js'
import type { LaunchRequest } from '../../core/protocol/directive.js'
import type { Folders } from '../processes/process-workload.js'
import { JobFailure } from '../taskmanager/job-failure.js'

type Variables = Record<string, string>

/** The worker's credentials, and what its platform tells it. */
const WITHHELD = /^(AWS_|MILLRACE_|LAMBDA_|KUBERNETES_|NODE_(CHANNEL|OPTIONS|PATH)|LD_|_)/i
/** Linux starts no process with a longer one. */
const MAX_VALUE_CHARS = 128 * 1024
const MARKER = /\{\{([A-Za-z_]\w*)\}\}/g
const REFERENCE = /\\([$\\"`])|\{\{([A-Za-z_]\w*)\}\}|\$\{([A-Za-z_]\w*)\}|\$([A-Za-z_]\w*)/g

export interface CommandSetting {
  request: Pick<LaunchRequest, 'applicationId' | 'containerId'>
  folders: Folders
  /** The worker's own environment. */
  inherited: NodeJS.ProcessEnv
}

function withPlaces(text: string, { logs }: Folders): string {
  return text.replaceAll('<LOG_DIR>', () => logs).replaceAll('<CPS>', delimiter)
}

/** What a NodeManager sets whatever the submission says. */
function injected({ user }: Command, { request, folders }: CommandSetting): Variables {
  return {
    CONTAINER_ID: request.containerId,
    APPLICATION_WEB_PROXY_BASE: `/proxy/${request.applicationId}`,
    PWD: folders.work,
    USER: user,
    LOGNAME: user,
    LOCAL_DIRS: folders.local,
    LOCAL_USER_DIRS: folders.local,
    LOG_DIRS: folders.logs,
  }
}

/** What the submission may replace. */
function defaults({ folders, inherited }: CommandSetting): Variables {
  const passed = Object.entries(inherited).filter(([name, value]) => value !== undefined && !WITHHELD.test(name))
  return {
    // No port listens, unless the cloud has a gateway for Hadoop RPC and says so.
    NM_HOST: 'localhost',
    NM_PORT: '0',
    NM_HTTP_PORT: '0',
    ...(Object.fromEntries(passed) as Variables),
    HOME: folders.work,
    TMPDIR: folders.local,
    // Or an AWS client in the command would look for the machine's credentials by itself.
    AWS_EC2_METADATA_DISABLED: 'true',
  }
}

/** Values may refer to each other in any order. One that refers to itself, as `PATH` often does, gets the default. */
export function commandEnvironment(command: Command, setting: CommandSetting): Variables {
  const base = new Map(Object.entries(defaults(setting)))
  const given = new Map(Object.entries(command.environment))
  const resolved = new Map(Object.entries(injected(command, setting)))
  const resolve = (name: string): string => {
    const text = given.get(name)
    if (resolved.has(name) || text === undefined) return resolved.get(name) ?? base.get(name) ?? ''
    given.delete(name)
    const value = withPlaces(text, setting.folders).replace(
      REFERENCE,
      (_reference, escaped, marked, braced, bare) => escaped ?? resolve(marked ?? braced ?? bare),
    )
    if (value.length > MAX_VALUE_CHARS) {
      throw new JobFailure('input', `The variable ${name} expands to over ${MAX_VALUE_CHARS / 1024} KB.`)
    }
    resolved.set(name, value)
    return value
  }
  for (const name of Object.keys(command.environment)) resolve(name)
  return Object.fromEntries([...base, ...resolved])
}

/** `{{VAR}}` is replaced here, so that it works between single quotes as it does in YARN. The rest is for bash. */
export function commandLine({ commands }: Command, folders: Folders, environment: Variables): string {
  return withPlaces(commands.join(' '), folders).replace(MARKER, (_marker, name) =>
    Object.hasOwn(environment, name) ? (environment[name] as string) : '',
  )
}
