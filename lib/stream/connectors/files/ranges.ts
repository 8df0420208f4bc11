import type { Split } from '../../engine/api/source.js'
import type { StoredFile } from '../storage/storage.js'
import type { ConnectorFormat, Versioned } from '../stored-version.js'
import type { FileRange } from './range-reader.js'

export interface RangeSplit extends Split, FileRange, Versioned {}

export const RANGE_FORMAT: ConnectorFormat = { connector: 'the file source', version: 1 }

/** A range of less than this part of a share is not worth cutting off. */
const SLIVER = 0.05

/**
 * Lays the files end to end, and cuts them where one subtask's share ends. Ranges that wait their turn hold event time
 * back, so there are no more cuts than that, and at parallelism 1 there are none.
 */
export function rangesOf(
  files: StoredFile[],
  splittable: boolean,
  minBytes: number,
  parallelism: number,
): RangeSplit[] {
  const totalBytes = files.reduce((sum, { size }) => sum + size, 0)
  const shares = Math.max(Math.min(parallelism, Math.floor(totalBytes / minBytes)), 1)
  const leastBytes = Math.max(minBytes, (SLIVER * totalBytes) / shares)
  const borders = Array.from({ length: shares - 1 }, (_, index) => Math.floor((totalBytes * (index + 1)) / shares))
  let passedBytes = 0
  return files.flatMap((file) => {
    const offsets = splittable && !/\.gz$/i.test(file.path) ? borders.map((border) => border - passedBytes) : []
    passedBytes += file.size
    const starts = [0, ...offsets.filter((offset) => offset >= leastBytes && file.size - offset >= leastBytes)]
    return (file.size === 0 ? [] : starts).map((start, index) => {
      const end = starts[index + 1] ?? file.size
      return { version: RANGE_FORMAT.version, id: `${file.path}#${index}`, file, start, end, weight: end - start }
    })
  })
}
