const KB = 1024
const MB = 1024 * KB

/** How one slot divides its memory, and how it cuts up what it stores. */
export interface StoreSizes {
  /** Decoded entries, on the heap. */
  cacheBytes: number
  /** A table's changes are flushed at this size. Input waits while those of all tables exceed `mostBufferedBytes`. */
  bufferBytes: number
  mostBufferedBytes: number
  summaryCacheBytes: number
  blockCacheBytes: number
  /** A list or a map that takes more of the heap than this is stored apart from its key, in parts. */
  pageBytes: number
  blockBytes: number
  /** The most that a scan reads of one run in one request. */
  spanBytes: number
  fileBytes: number
  /** A file up to this size lies in the checkpoint itself, which saves a request. */
  inlineBytes: number
  /** Less garbage than this never makes input wait for compaction. */
  toleratedGarbageBytes: number
}

const within = (least: number, bytes: number, most: number): number =>
  Math.floor(Math.min(Math.max(bytes, least), most))

/** All sizes shrink with the cache, so that a tiny one takes small jobs down every path that large ones take. */
export function storeSizes(memoryBytes: number, cacheBytes = memoryBytes / 4): StoreSizes {
  const mostBufferedBytes = Math.min(16 * cacheBytes, memoryBytes / 16)
  return {
    cacheBytes,
    bufferBytes: Math.min(cacheBytes / 8, mostBufferedBytes / 3),
    mostBufferedBytes,
    summaryCacheBytes: memoryBytes / 10,
    blockCacheBytes: memoryBytes / 32,
    pageBytes: within(1, cacheBytes / 8, 128 * KB),
    blockBytes: within(64, cacheBytes / 16, 4 * KB),
    spanBytes: within(KB, cacheBytes / 128, MB),
    fileBytes: within(32 * KB, cacheBytes / 32, 16 * MB),
    inlineBytes: within(1, cacheBytes / 64, 64 * KB),
    toleratedGarbageBytes: memoryBytes / 2,
  }
}
