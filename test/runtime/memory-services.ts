import type { ByteRange, InboxMessage, LogEntry, ObjectStore, WorkerServices } from '../../lib/core/ports/worker.js'
import type { ContainerReport } from '../../lib/core/protocol/report.js'

export class MemoryObjects implements ObjectStore {
  readonly stored = new Map<string, Uint8Array>()
  readonly gets: { key: string; range?: ByteRange }[] = []

  async get(key: string, range?: ByteRange) {
    this.gets.push({ key, range })
    return this.stored.get(key)?.slice(range?.offset, range && range.offset + range.length)
  }

  async put(key: string, bytes: Uint8Array) {
    this.stored.set(key, new Uint8Array(bytes))
  }

  async putIfAbsent(key: string, bytes: Uint8Array) {
    if (this.stored.has(key)) return false
    await this.put(key, bytes)
    return true
  }

  async copy(fromKey: string, toKey: string) {
    const bytes = this.stored.get(fromKey)
    if (bytes) this.stored.set(toKey, new Uint8Array(bytes))
    return bytes !== undefined
  }

  async *list(prefix: string, startAfter = '') {
    yield* this.keys(prefix).filter((key) => key > startAfter)
  }

  async delete(keys: string[]) {
    for (const key of keys) this.stored.delete(key)
  }

  keys(prefix: string) {
    return [...this.stored.keys()].filter((key) => key.startsWith(prefix)).sort()
  }
}

const throughJson = <T>(value: T): T => JSON.parse(JSON.stringify(value))

/** A cloud in memory, which any number of workers can share. */
export class MemoryServices implements WorkerServices {
  readonly objects = new MemoryObjects()
  readonly sent: { containerId: string; message: InboxMessage }[] = []
  readonly reports: ContainerReport[] = []
  readonly renewals: ContainerReport[] = []
  readonly logged: LogEntry[] = []
  readonly holders = new Map<string, string>()
  readonly revoked = new Set<string>()
  private readonly queues = new Map<string, InboxMessage[]>()
  private readonly arrivals = new EventTarget()

  readonly inboxes = {
    send: async (containerId: string, message: InboxMessage) => {
      this.sent.push({ containerId, message })
      this.queues.set(containerId, [...(this.queues.get(containerId) ?? []), throughJson(message)])
      this.arrivals.dispatchEvent(new Event(containerId))
    },
    receive: async (containerId: string, signal: AbortSignal) => {
      if (!this.queues.get(containerId)?.length) {
        const woken = new AbortController()
        await new Promise((resolve) => {
          this.arrivals.addEventListener(containerId, resolve, { signal: woken.signal })
          signal.addEventListener('abort', resolve, { signal: woken.signal })
        })
        woken.abort()
      }
      return this.queues.get(containerId)?.splice(0, 10) ?? []
    },
  }

  readonly leases = {
    claim: async (holder: string, { containerId }: ContainerReport) => {
      if (!this.holders.has(containerId)) this.holders.set(containerId, holder)
      return this.holds(containerId, holder)
    },
    renew: async (holder: string, report: ContainerReport) => {
      const held = this.holds(report.containerId, holder)
      if (held) this.renewals.push(throughJson(report))
      return held
    },
  }

  readonly log = {
    append: async (_applicationId: string, _containerId: string, entries: LogEntry[]) => {
      this.logged.push(...throughJson(entries))
    },
  }

  async report(report: ContainerReport) {
    this.reports.push(throughJson(report))
  }

  lines(stream: LogEntry['stream']) {
    return this.logged.filter((entry) => entry.stream === stream).flatMap((entry) => entry.text.split('\n'))
  }

  private holds(containerId: string, holder: string) {
    return this.holders.get(containerId) === holder && !this.revoked.has(containerId)
  }
}
