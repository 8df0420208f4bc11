import { setImmediate as nextTurn } from 'node:timers/promises'
import type { FileRange, StateFiles } from '../state/state-files.js'

/** A bucket of state files in memory. Nothing is on disk, so each read takes the way that one from the bucket takes. */
export class MemoryFiles implements StateFiles {
  readonly objects = new Map<string, Uint8Array>()
  private written = 0

  adopt(): void {}

  isLocal(_name: string): boolean {
    return false
  }

  readLocal(_range: FileRange): Uint8Array | undefined {
    return undefined
  }

  async fetch(range: FileRange): Promise<Uint8Array | undefined> {
    await nextTurn()
    return this.read(range)
  }

  fetchNow(ranges: FileRange[]): (Uint8Array | undefined)[] {
    return ranges.map((range) => this.read(range))
  }

  discardLocal(_name: string): void {}

  async write(bytes: Uint8Array): Promise<string> {
    const name = String(++this.written)
    await nextTurn()
    this.objects.set(name, bytes)
    return name
  }

  release(name: string, wasListed: boolean): void {
    if (!wasListed) this.objects.delete(name)
  }

  locate(name: string): string {
    return name
  }

  protected read({ name, offset, length }: FileRange): Uint8Array | undefined {
    return this.objects.get(name)?.subarray(offset, offset + length)
  }
}
