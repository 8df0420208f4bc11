import { Negotiations } from '../../lib/control/containers/negotiations.js'
import { ConflictError } from '../../lib/control/errors.js'
import type { Cloud } from './cloud.js'
import type { Actor } from './world.js'

/** Each piece of work needs a container to run `runMs` and exit with 0. */
export interface ModelWork {
  pieces: number
  runMs: number
}

/** A call through the gateway, repeated until it is answered. */
export async function negotiate<T>(cloud: Cloud, call: (negotiations: Negotiations) => Promise<T>) {
  for (;;) {
    const answered = await cloud.invoke(async (ports) => [await call(new Negotiations(ports, cloud.cluster))] as const)
    if (answered) return answered[0]
  }
}

export const launchOf = (runMs: number, code = 0) => ({
  commands: [JSON.stringify({ runMs, code })],
  environment: {},
  localResources: [],
})

async function work(cloud: Cloud, actor: Actor, self: string, { pieces, runMs }: ModelWork) {
  const { world } = cloud
  const { containers } = await negotiate(cloud, (gateway) => gateway.register(self, { host: 'model', rpcPort: 1 }))
  const live = new Set(containers.map(({ id }) => id))
  const [allocated, completed] = [new Set(live), new Set<string>()]
  let [responseId, done] = [0, 0]
  let releases: string[] = []
  while (done < pieces) {
    const count = Math.max(0, pieces - done - live.size)
    const asks = [{ priority: 1, requestId: -1, resources: { memoryMb: 1408, vcores: 1 }, count }]
    const heartbeat = { responseId, progress: done / pieces, asks, releases }
    const answer = await negotiate(cloud, (gateway) => gateway.allocate(self, heartbeat))
    responseId = answer.responseId
    releases = []
    world.check(answer.allocated.length <= count, () => `${self} got more containers than it asked for.`)
    for (const { id, exitStatus } of answer.completed) {
      world.check(!completed.has(id), () => `${self} was told twice that ${id} had ended.`)
      completed.add(id)
      if (live.delete(id) && exitStatus === 0) done++
    }
    for (const { id } of answer.allocated) {
      world.check(!allocated.has(id), () => `${id} was allocated twice.`)
      allocated.add(id)
      live.add(id)
      if (world.chance(0.1)) releases.push(id)
      else
        await negotiate(cloud, (gateway) =>
          gateway.startContainer(id, launchOf(runMs), { copy: async () => undefined }),
        )
      if (world.chance(0.1)) await negotiate(cloud, (gateway) => gateway.stopContainer(id))
    }
    await world.sleep(actor, 1000)
  }
  await negotiate(cloud, (gateway) => gateway.finish(self, { outcome: 'FINISHED' }))
}

/** Does as Spark's master would, and gives its exit code. It never ends if it misses a container's end. */
export function runNegotiator(cloud: Cloud, actor: Actor, containerId: string, model: ModelWork) {
  return work(cloud, actor, containerId, model).then(
    () => 0,
    (error) => (error instanceof ConflictError ? 1 : Promise.reject(error)),
  )
}
