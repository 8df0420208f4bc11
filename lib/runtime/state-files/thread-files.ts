import { receiveMessageOnPort } from 'node:worker_threads'
import type { FileRange, StateFile, StateFiles } from '../../stream/state/state-files.js'
import { LocalCopies } from './local-copies.js'
import { type FileLine, type FileNotice, type FileRequest, LONGEST_LOOKUP_BYTES } from './messages.js'

const COUNT_EVERY_MS = 1_000

interface Awaited {
  resolve(value: never): void
  reject(error: Error): void
}

const stoppedError = (): Error => new Error('The slot has stopped.')

/** A slot's state files, from inside its thread. It reads the disk itself, and the bucket through the main thread. */
export class ThreadFiles implements StateFiles {
  private readonly copies: LocalCopies
  private readonly awaited: Map<number, Awaited> = new Map()
  /** Asked for in this stretch of work. They have the latest ids. */
  private unsent: FileRange[] = []
  /** Those from disk and from the bucket are told together, or one kind would seem the more frequent. */
  private readonly lookups: Map<string, number> = new Map()
  private nextId: number = 0
  private stopped: boolean = false

  constructor(private readonly line: FileLine) {
    this.copies = new LocalCopies(line.mostOpenFiles)
    line.port.on('message', (notices: FileNotice[]) => this.take(notices))
    setInterval(() => {
      if (this.lookups.size > 0) this.post({ type: 'lookups', counts: this.lookups })
      this.lookups.clear()
    }, COUNT_EVERY_MS).unref()
  }

  adopt(files: StateFile[]): void {
    this.post({ type: 'adopt', files: files.map(({ name, bytes }) => ({ name, bytes })) })
  }

  isLocal(name: string): boolean {
    return this.copies.has(name)
  }

  readLocal(range: FileRange, into?: Uint8Array): Uint8Array | undefined {
    const bytes = this.copies.read(range, into)
    if (bytes) this.count(range.name, range.length)
    else if (this.copies.has(range.name)) {
      // An eviction is told before it is done, so a copy that outlasts the news is the disk's own failure.
      this.takeWaiting()
      if (this.copies.has(range.name)) this.discardLocal(range.name)
    }
    return bytes
  }

  fetch({ name, offset, length }: FileRange): Promise<Uint8Array | undefined> {
    if (this.stopped) return Promise.reject(stoppedError())
    this.count(name, length)
    if (this.unsent.push({ name, offset, length }) === 1) queueMicrotask(() => this.sendFetches())
    return new Promise((resolve, reject) => this.awaited.set(this.nextId++, { resolve, reject }))
  }

  fetchNow(wanted: FileRange[]): (Uint8Array | undefined)[] {
    this.sendFetches()
    const { bell } = this.line
    const firstId = this.nextId
    const results: (Uint8Array | undefined)[] = wanted.map(() => undefined)
    let left = wanted.length
    const ranges = wanted.map(({ name, offset, length }, position) => {
      const resolve = (bytes: Uint8Array | undefined): void => {
        results[position] = bytes
        left--
      }
      this.awaited.set(this.nextId++, { resolve, reject: () => undefined })
      this.count(name, length)
      return { name, offset, length }
    })
    if (left > 0) this.post({ type: 'fetch', firstId, ranges, waits: true })
    while (left > 0) {
      const rung = Atomics.load(bell, 0)
      this.takeWaiting()
      if (this.stopped) throw stoppedError()
      if (left > 0) Atomics.wait(bell, 0, rung)
    }
    return results
  }

  discardLocal(name: string): void {
    this.copies.remove(name)
    this.post({ type: 'discard', name })
  }

  write(bytes: Uint8Array<ArrayBuffer>): Promise<string> {
    if (this.stopped) return Promise.reject(stoppedError())
    this.sendFetches()
    const id = this.nextId++
    this.post({ type: 'write', id, bytes }, bytes.length > 0 ? [bytes.buffer] : [])
    return new Promise((resolve, reject) => this.awaited.set(id, { resolve, reject }))
  }

  release(name: string, wasListed: boolean): void {
    this.sendFetches()
    this.post({ type: 'release', name, wasListed })
  }

  locate(name: string): string {
    const { folder, inherited } = this.line
    return (inherited && !name.startsWith(inherited.ownJobTag) ? inherited.folder : folder) + name
  }

  private count(name: string, length: number): void {
    if (length <= LONGEST_LOOKUP_BYTES) this.lookups.set(name, (this.lookups.get(name) ?? 0) + 1)
  }

  private sendFetches(): void {
    const { unsent: ranges } = this
    if (ranges.length === 0) return
    this.unsent = []
    this.post({ type: 'fetch', firstId: this.nextId - ranges.length, ranges, waits: false })
  }

  private post(request: FileRequest, transfer: ArrayBuffer[] = []): void {
    this.line.port.postMessage(request, transfer)
  }

  private takeWaiting(): void {
    const { port } = this.line
    for (let next = receiveMessageOnPort(port); next; next = receiveMessageOnPort(port)) this.take(next.message)
  }

  private take(notices: FileNotice[]): void {
    for (const notice of notices) {
      switch (notice.type) {
        case 'fetched':
        case 'written':
          this.awaited.get(notice.id)?.resolve((notice.type === 'written' ? notice.name : notice.bytes) as never)
          this.awaited.delete(notice.id)
          break
        case 'cached':
          this.copies.add(notice.name, notice.path, notice.bytes)
          break
        case 'evicted':
          this.copies.remove(notice.name)
          break
        case 'moved':
          this.line.inherited = undefined
          break
        case 'stopped':
          this.stopped = true
          for (const { reject } of this.awaited.values()) reject(stoppedError())
          this.awaited.clear()
          break
      }
    }
  }
}
