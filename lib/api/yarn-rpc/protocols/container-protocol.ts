import { InputError } from '../../../core/protocol/failure.js'
import { message, type Read, type Written } from '../wire/schema.js'
import { method, type Protocol } from '../wire/service.js'
import type { Backend } from './backend.js'
import { refusalOf, yarnError } from './errors.js'
import { containerName } from './ids.js'
import { launchOf } from './launch-context.js'
import { CONTAINER_STATE, ContainerId, ContainerStatus, ContainerTicket, LaunchContext, Token } from './records.js'

type Id = Read<typeof ContainerId>

const Refusal = message({
  id: [1, ContainerId],
  exception: [2, message({ text: [1, 'string'], trace: [2, 'string'], javaClass: [3, 'string'] })],
})

const Start = message({ launch: [1, LaunchContext], token: [2, Token] })
const Ids = message({ ids: [1, [ContainerId]] })

/** One container that is refused does not stop the others. A fault of the cloud fails the whole call. */
async function forEach<Item extends { id: Id }, Result>(
  items: Item[],
  act: (item: Item) => Promise<Result>,
): Promise<{ done: Result[]; refused: Written<typeof Refusal>[] }> {
  const done: Result[] = []
  const refused: Written<typeof Refusal>[] = []
  for (const item of items) {
    try {
      done.push(await act(item))
    } catch (error) {
      const refusal = refusalOf(error)
      if (!refusal) throw error
      const { javaClass, message: text } = yarnError('YarnException', refusal.message)
      refused.push({ id: item.id, exception: { text, trace: '', javaClass } })
    }
  }
  return { done, refused }
}

function idIn({ identifier }: Read<typeof Token>): Id {
  try {
    return ContainerTicket.decode(identifier).id
  } catch {
    throw new InputError('The container token is not one that this cluster gave.')
  }
}

const items = (ids: Id[]): { id: Id }[] => ids.map((id) => ({ id }))

/** What a NodeManager would serve. */
export function containerProtocol({ negotiations, files }: Backend): Protocol {
  return {
    startContainers: method(
      message({ starts: [1, [Start]] }),
      message({ done: [2, [ContainerId]], refused: [3, [Refusal]] }),
      ({ starts }) =>
        forEach(
          starts.map(({ launch, token }) => ({ id: idIn(token), launch })),
          ({ id, launch }) => negotiations.startContainer(containerName(id), launchOf(launch), files).then(() => id),
        ),
    ),

    stopContainers: method(Ids, message({ done: [1, [ContainerId]], refused: [2, [Refusal]] }), ({ ids }) =>
      forEach(items(ids), ({ id }) => negotiations.stopContainer(containerName(id)).then(() => id)),
    ),

    getContainerStatuses: method(Ids, message({ done: [1, [ContainerStatus]], refused: [2, [Refusal]] }), ({ ids }) =>
      forEach(items(ids), async ({ id }) => {
        const { state, size, exitStatus, diagnostics = '' } = await negotiations.containerStatus(containerName(id))
        return { id, state: CONTAINER_STATE[state], size, exitStatus, diagnostics }
      }),
    ),
  }
}
