import type { SortedFile } from './run.js'
import type { Summary } from './sorted-file.js'

/** Keeps the summaries of a slot's files in memory, and the blocks that came from the bucket. */
export class FileCache {
  /** Orders the files by their last use. */
  lookups = 0
  private readonly summarized = new Set<SortedFile>()
  private summaryBytes = 0
  /** Once the newer blocks fill half the room, the older ones go. */
  private newer = new Map<string, Uint8Array>()
  private older = new Map<string, Uint8Array>()
  private newerBytes = 0

  constructor(private readonly limits: { summaryCacheBytes: number; blockCacheBytes: number }) {}

  /** The one that is added stays at least until the next. */
  addSummary(file: SortedFile, summary: Summary): void {
    if (file.summary || file.released) return
    const { summaryCacheBytes } = this.limits
    if (this.summaryBytes > summaryCacheBytes) {
      for (const oldest of [...this.summarized].sort((a, b) => a.usedAt - b.usedAt)) {
        if (this.summaryBytes > summaryCacheBytes * 0.9) this.forget(oldest)
      }
    }
    file.summary = summary
    file.usedAt = this.lookups
    this.summarized.add(file)
    this.summaryBytes += file.outline.summary.length
  }

  forget(file: SortedFile): void {
    if (this.summarized.delete(file)) this.summaryBytes -= file.outline.summary.length
    file.summary = undefined
    file.recent = undefined
  }

  block(id: string): Uint8Array | undefined {
    return this.newer.get(id) ?? this.older.get(id)
  }

  addBlock(id: string, bytes: Uint8Array): void {
    if (this.newerBytes > this.limits.blockCacheBytes / 2) {
      this.older = this.newer
      this.newer = new Map()
      this.newerBytes = 0
    }
    this.newer.set(id, bytes)
    this.newerBytes += bytes.length
  }
}
