import { closeSync, openSync, readSync } from 'node:fs'
import type { FileRange } from '../../stream/state/state-files.js'

interface LocalCopy {
  path: string
  bytes: number
  descriptor: number | undefined
  lastRead: number
}

/** The files on the worker's disk, as one slot's thread reads them. Node closes a thread's descriptors when it ends. */
export class LocalCopies {
  private readonly copies: Map<string, LocalCopy> = new Map()
  private readonly opened: Set<LocalCopy> = new Set()
  private reads: number = 0

  constructor(private readonly mostOpenFiles: number) {}

  has(name: string): boolean {
    return this.copies.has(name)
  }

  add(name: string, path: string, bytes: number): void {
    this.remove(name)
    this.copies.set(name, { path, bytes, descriptor: undefined, lastRead: 0 })
  }

  remove(name: string): void {
    const copy = this.copies.get(name)
    if (copy) this.close(copy)
    this.copies.delete(name)
  }

  /** Undefined if the copy cannot give the range, as when it has just been evicted. */
  read({ name, offset, length }: FileRange, into?: Uint8Array): Uint8Array | undefined {
    const copy = this.copies.get(name)
    if (!copy) return undefined
    copy.lastRead = ++this.reads
    const available = Math.max(0, Math.min(length, copy.bytes - offset))
    const bytes = into?.subarray(0, available) ?? new Uint8Array(available)
    try {
      const descriptor = copy.descriptor ?? this.open(copy)
      return readSync(descriptor, bytes, 0, bytes.length, offset) === bytes.length ? bytes : undefined
    } catch {
      return undefined
    }
  }

  private open(copy: LocalCopy): number {
    if (this.opened.size >= this.mostOpenFiles) {
      this.close([...this.opened].reduce((a, b) => (b.lastRead < a.lastRead ? b : a)))
    }
    copy.descriptor = openSync(copy.path, 'r')
    this.opened.add(copy)
    return copy.descriptor
  }

  private close(copy: LocalCopy): void {
    const { descriptor } = copy
    if (descriptor === undefined) return
    copy.descriptor = undefined
    this.opened.delete(copy)
    try {
      closeSync(descriptor)
    } catch {
      // A failing disk frees the descriptor all the same.
    }
  }
}
