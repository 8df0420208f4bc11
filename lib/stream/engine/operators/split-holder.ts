import type { WatermarkHolder } from '../../../core/protocol/report.js'
import { END_OF_TIME } from '../time/watermark.js'
import type { SplitReader } from './split-reader.js'

/** In a report, a longer id keeps only its end, where paths differ. */
const SPLIT_ID_CHARS = 120

/** The split that holds a source's watermark where it is, if any does. */
export function splitHolder(
  readers: SplitReader[],
  sourceWatermarkMs: number,
): Pick<WatermarkHolder, 'split' | 'state' | 'silentMs'> | undefined {
  let lowest: { reader: SplitReader; silentMs: number } | undefined
  for (const reader of readers) {
    const silentMs = reader.silentMs()
    const { idle, watermarkMs } = reader.time
    // One that woke behind the watermark has no say until it has caught up.
    if (idle || watermarkMs < sourceWatermarkMs) continue
    const lowestMs = lowest?.reader.time.watermarkMs ?? END_OF_TIME
    if (watermarkMs < lowestMs || (watermarkMs === lowestMs && silentMs > (lowest?.silentMs ?? 0))) {
      lowest = { reader, silentMs }
    }
  }
  if (!lowest) return undefined
  const { split, time } = lowest.reader
  const id = split.id.length > SPLIT_ID_CHARS ? `…${split.id.slice(-SPLIT_ID_CHARS)}` : split.id
  return { split: id, state: time.reading ? 'reading' : 'queued', silentMs: lowest.silentMs }
}
