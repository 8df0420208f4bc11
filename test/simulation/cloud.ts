import { DeadLetters } from '../../lib/control/events/dead-letters.js'
import { handleEventBatch } from '../../lib/control/events/event-batch.js'
import { Stepper } from '../../lib/control/events/stepper.js'
import { Sweeper } from '../../lib/control/events/sweeper.js'
import type { Ports } from '../../lib/core/ports/control.js'
import type { ByteRange, InboxMessage } from '../../lib/core/ports/worker.js'
import { NoInboxError } from '../../lib/core/ports/worker.js'
import type { LaunchRequest } from '../../lib/core/protocol/directive.js'
import type { FileInventory } from '../../lib/core/protocol/file-inventory.js'
import type { ClusterSettings } from '../../lib/core/settings/cluster-settings.js'
import { MemoryTable } from './memory-table.js'
import { type Actor, crash, InjectedFault, newActor, type World } from './world.js'

const FUNCTION_TIMEOUT_MS = 30_000
const MAX_RECEIVES = 3

interface Queued {
  body: string
  receives: number
}

export interface Inbox {
  messages: InboxMessage[]
  onMessage?: () => void
}

export function isInjected(error: unknown): boolean {
  if (error instanceof AggregateError) return error.errors.every(isInjected)
  return error instanceof InjectedFault || (error instanceof Error && isInjected(error.cause))
}

/** The services in memory, and the platform that runs the real lifecycle and sweeper code on them. */
export class Cloud {
  readonly table = new MemoryTable()
  readonly objects = new Map<string, Uint8Array>()
  readonly inboxes = new Map<string, Inbox>()
  startWorker: (request: LaunchRequest) => void = () => {}
  /** Lets a test alter events on their way to the lifecycle function. */
  intercept = (body: string) => body
  /** Lets a test alter what workers say of their state files. */
  alterInventory = (list: FileInventory) => list
  deadLetters = 0
  private readonly ready: Queued[] = []

  constructor(
    readonly world: World,
    readonly cluster: ClusterSettings,
  ) {}

  portsOf(actor: Actor): Ports {
    const { world, table, objects, inboxes } = this
    const remote =
      <Args extends unknown[], Answer>(serve: (...args: Args) => Answer) =>
      (...args: Args) =>
        world.call(actor, () => serve(...args))
    const deliver = remote((id: string, message: InboxMessage) => {
      world.transmit(0, () => {
        inboxes.get(id)?.messages.push(message)
        inboxes.get(id)?.onMessage?.()
      })
      return inboxes.has(id)
    })
    const keysUnder = remote((prefix: string, after = '') =>
      [...objects.keys()].filter((key) => key.startsWith(prefix) && key > after).sort(),
    )
    return {
      table: {
        get: remote(table.get),
        getMany: remote(table.getMany),
        query: remote(table.query.bind(table)),
        put: remote(table.put.bind(table)),
        update: remote(table.update.bind(table)),
        increment: remote(table.increment.bind(table)),
        delete: remote(table.delete.bind(table)),
        deleteMany: async (keys) => (keys.length > 0 ? remote(() => table.deleteMany(keys))() : undefined),
      },
      objects: {
        get: remote((key: string, range?: ByteRange) =>
          objects.get(key)?.subarray(range?.offset, range && range.offset + range.length),
        ),
        put: remote((key: string, bytes: Uint8Array) => void objects.set(key, bytes)),
        putIfAbsent: remote((key: string, bytes: Uint8Array) => !objects.has(key) && Boolean(objects.set(key, bytes))),
        copy: remote((fromKey: string, toKey: string) => {
          const bytes = objects.get(fromKey)
          if (bytes) objects.set(toKey, bytes)
          return bytes !== undefined
        }),
        async *list(prefix, after) {
          yield* await keysUnder(prefix, after)
        },
        delete: remote((keys: string[]) => {
          for (const key of keys) objects.delete(key)
        }),
      },
      bucketName: 'bucket',
      events: { send: remote((body: string, delayMs = 0) => this.enqueue(body, Math.ceil(delayMs / 1000) * 1000)) },
      inboxes: {
        create: remote((id: string) => void inboxes.set(id, inboxes.get(id) ?? { messages: [] })),
        delete: remote((id: string) => void inboxes.delete(id)),
        send: async (id: string, message: InboxMessage) => {
          if (!(await deliver(id, message))) throw new NoInboxError(id)
        },
        receive: () => Promise.reject(new Error('Model workers read their inboxes directly.')),
      },
      now: () => world.nowMs,
      sleep: (delayMs) => world.sleep(actor, delayMs),
      randomId: world.randomId,
      warn: (message, cause) =>
        world.check(
          isInjected(cause) || message.startsWith('Dropped'),
          () => `${message} ${(cause as Error).stack} ${(cause as Error).cause}`,
        ),
    }
  }

  enqueue(body: string, delayMs = 0) {
    this.world.transmit(Math.max(0, delayMs), () => this.arrive({ body, receives: 0 }))
  }

  /** Runs a function. Gives undefined if it crashed, timed out or met an injected fault. */
  invoke<T>(handler: (ports: Ports, actor: Actor) => Promise<T>) {
    return new Promise<T | undefined>((resolve, reject) => {
      const actor = { ...newActor(), onCrash: () => resolve(undefined) }
      this.world.after(FUNCTION_TIMEOUT_MS, () => crash(actor))
      handler(this.portsOf(actor), actor).then(resolve, (error) =>
        isInjected(error) ? resolve(undefined) : reject(error),
      )
    })
  }

  sweep = () => this.invoke((ports) => new Sweeper(ports, this.cluster).sweep())

  private arrive(message: Queued) {
    this.ready.push(message)
    this.world.after(this.world.between(0, 10), () => this.world.spawn(this.runLifecycle(this.ready.splice(0, 10))))
  }

  private async runLifecycle(batch: Queued[]) {
    if (batch.length === 0) return
    const { world } = this
    const messages = batch.map(({ body }, index) => ({ messageId: String(index), body: this.intercept(body) }))
    const failedIds = await this.invoke((ports, actor) => {
      const launch = (request: LaunchRequest) =>
        world.call(actor, () => world.transmit(0, () => this.startWorker(request)))
      return handleEventBatch(new Stepper(ports, { launch }, this.cluster), ports, messages)
    })
    for (const [index, message] of batch.entries()) {
      if (failedIds && !failedIds.includes(String(index))) continue
      if (++message.receives < MAX_RECEIVES) world.after(world.between(1000, 10_000), () => this.arrive(message))
      else {
        this.deadLetters++
        await this.invoke((ports) => new DeadLetters(ports).recordAll([{ messageId: '0', body: message.body }]))
      }
    }
  }
}
