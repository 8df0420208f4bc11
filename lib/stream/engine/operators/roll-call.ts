import type { Archived } from '../api/own-listing.js'

const SERIALS_PER_BLOCK = 4096

/** Which entries of an archive one listing has come across. It takes a bit for each, and no write. */
export class RollCall {
  count = 0
  private readonly blocks = new Map<number, Uint8Array>()

  mark(entry: Archived<unknown>): void {
    if (this.has(entry)) return
    const index = Math.floor(entry.serial / SERIALS_PER_BLOCK)
    const block = this.blocks.get(index) ?? new Uint8Array(SERIALS_PER_BLOCK / 8)
    const bit = entry.serial % SERIALS_PER_BLOCK
    block[bit >> 3] = (block[bit >> 3] as number) | (1 << (bit & 7))
    this.blocks.set(index, block)
    this.count++
  }

  has({ serial }: Archived<unknown>): boolean {
    const bit = serial % SERIALS_PER_BLOCK
    const byte = this.blocks.get(Math.floor(serial / SERIALS_PER_BLOCK))?.[bit >> 3] ?? 0
    return (byte & (1 << (bit & 7))) !== 0
  }
}
