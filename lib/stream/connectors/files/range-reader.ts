import type { ReadContext, SourceBatch, Split } from '../../engine/api/source.js'
import { type FilePosition, type RecordPlan, RecordReader } from '../formats/record-reader.js'
import type { StoredFile } from '../storage/storage.js'
import type { Contents } from './contents.js'
import { TextFile, type TextOptions } from './text-file.js'

export interface ReadPlan<T> extends TextOptions, RecordPlan<T> {
  /** Set by `withFile`. */
  addFile?: (path: string) => (record: unknown) => unknown
}

/** The records that start from byte `start` up to but not including `end`. */
export interface FileRange {
  file: StoredFile
  start: number
  end: number
}

/** Reads a range from its start, or on from a place that an earlier batch gave. */
export async function* readRange<T>(
  plan: ReadPlan<T>,
  contents: Contents,
  { file, start, end }: FileRange,
  place: FilePosition | undefined,
  context: ReadContext<Split, unknown>,
): AsyncGenerator<SourceBatch<T, FilePosition>> {
  const { path } = file
  // gzip under a name that did not show it: the first range takes it all.
  if (contents.packed && start > 0) return
  const text = await TextFile.open(contents, path, plan, (message) => context.warn(message))
  const reader = new RecordReader(plan, path, text, context)
  const { first, indivisible } = reader
  if (indivisible && start > 0) return
  const from = place ?? (start <= first.offset ? first : { offset: await text.lineStart(start) })
  const to = contents.packed || indivisible || end >= file.size ? text.size : await text.lineStart(end)
  if (!place && start === 0) reader.countTitle()
  if (from.offset >= to) return
  const addFile = plan.addFile?.(path)
  for await (const batch of reader.batches(from, to)) {
    yield addFile ? { ...batch, records: batch.records.map(addFile) as T[] } : batch
  }
}
