import { InputError } from '../../../core/protocol/failure.js'
import type { LaunchContext as Launch } from '../../../core/protocol/requests.js'
import type { Read } from '../wire/schema.js'
import { type LaunchContext, RESOURCE_TYPE } from './records.js'

type Context = Read<typeof LaunchContext>

function localResourceOf({ name, resource }: Context['resources'][number]): Launch['localResources'][number] {
  const { url, timestampMs } = resource
  const type = (['FILE', 'ARCHIVE'] as const).find((each) => RESOURCE_TYPE[each] === resource.type)
  if (!type)
    throw new InputError(`The local resource "${name}" must be a FILE or an ARCHIVE. PATTERN is not supported.`)
  const authority = url.port > 0 ? `${url.host}:${url.port}` : url.host
  const path = url.path.split('/').map(encodeURIComponent).join('/')
  return { name, type, source: url.scheme ? `${url.scheme}://${authority}${path}` : path, timestampMs }
}

/** A NodeManager's script puts the command in double quotes for a second bash, and Spark escapes its arguments to suit. */
export function launchOf({ commands, environment, resources }: Context): Launch {
  const line = commands.join(' ')
  const misnamed = environment.find(({ name }) => !/^[^=\0]+$/.test(name))
  if (misnamed) throw new InputError(`A variable needs a name, with no = in it, not "${misnamed.name}".`)
  return {
    commands: line.trim() === '' ? [] : [`exec "$BASH" -c "${line}"`],
    environment: Object.fromEntries(environment.map(({ name, value }) => [name, value])),
    localResources: resources.map(localResourceOf),
  }
}
