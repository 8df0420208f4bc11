import { setTimeout as sleep } from 'node:timers/promises'
import { InputError } from '../../../core/protocol/failure.js'
import type { Duration } from '../../../core/settings/units.js'
import type { SideOutput } from '../../engine/api/side-output.js'
import type { Source, SourceBatch, Split } from '../../engine/api/source.js'
import type { TaskContext } from '../../engine/api/task-context.js'
import type { AwsOptions } from '../aws/options.js'
import { type BadRecord, checkBadRecords } from '../formats/bad-records.js'
import { encodingName } from '../formats/encoding.js'
import type { LineFormat } from '../formats/line-format.js'
import { type Schema, validator } from '../formats/schema.js'
import { type ByteSize, positiveMs, requiredTexts, sizeBytes } from '../options.js'
import { checkPath, type StorageLocator, storageLocator } from '../storage/locate.js'
import { notePath } from '../storage/path-uses.js'
import type { Storage, StoredFile } from '../storage/storage.js'
import { type ConnectorFormat, checkVersion, type Versioned } from '../stored-version.js'
import { listFiles } from './listing.js'
import { type FilePosition, type ReadPlan, readRange } from './range-reader.js'
import { RANGE_FORMAT, type RangeSplit, rangesOf } from './ranges.js'

/** A file that is still being written holds up one of these, and leaves the others free. */
const WATCHED_FILES_AT_ONCE = 4

export interface FileSourceOptions<T> {
  /** Checks each record, and gives it its type. */
  schema?: Schema<T>
  /** Where records that cannot be read go. Without it, the first one fails the job. */
  badRecords?: SideOutput<BadRecord>
  /** For files with no byte-order mark that are not UTF-8, UTF-16 or Windows-1252: `'gbk'`, `'shift_jis'`. */
  encoding?: string
  /** Looks for new files this often, for ever. */
  watch?: Duration
  /** A longer line fails the job. 8 MB by default. */
  maxLineSize?: ByteSize
  /** No file is cut into smaller ranges than this. 1 MB by default. */
  minSplitSize?: ByteSize
  aws?: AwsOptions
}

export const FILE_SOURCE_OPTIONS = ['schema', 'badRecords', 'encoding', 'watch', 'maxLineSize', 'minSplitSize', 'aws']

/** A watched file is pinned when it is first read, not when it is listed, since it may still be growing then. */
interface WatchedPosition extends Versioned {
  file: StoredFile
  place?: FilePosition
}

const WATCHED_POSITION_FORMAT: ConnectorFormat = { connector: 'the file source', version: 1 }

interface FileSourcePlan<T> extends ReadPlan<T> {
  paths: string[]
  locate: StorageLocator
}

function boundedSource<T>(
  plan: FileSourcePlan<T>,
  minSplitBytes: number,
): Source<T, RangeSplit, FilePosition | undefined> {
  return {
    name: `${plan.format.name}-files`,
    bounded: true,
    replayable: true,
    async splits(context) {
      const files = await listFiles(plan.paths, plan.locate, context, false)
      return rangesOf(files, plan.format.splittable, minSplitBytes, context.parallelism)
    },
    async *read(context) {
      const { split, position } = context
      checkVersion(split, RANGE_FORMAT)
      yield* readRange(plan, await plan.locate(split.file.path, context), split, position, context)
    },
  }
}

/** Waits until a file has been left alone for a while. Undefined if it goes away, as a temporary name does. */
async function settled(
  storage: Storage,
  path: string,
  quietMs: number,
  context: TaskContext,
): Promise<StoredFile | undefined> {
  let earlier: StoredFile | undefined
  for (let looks = 0; ; looks++) {
    const found = await storage.stat(path)
    if (!found) return undefined
    const { modifiedMs, ...file } = found
    if (Date.now() - modifiedMs >= quietMs || file.stamp === earlier?.stamp) return file
    if (looks === 10) context.warn(`${path} keeps changing. It will be read once it stops.`)
    earlier = file
    await sleep(quietMs, undefined, { signal: context.signal })
  }
}

function watchingSource<T>(plan: FileSourcePlan<T>, everyMs: number): Source<T, Split, WatchedPosition | undefined> {
  /** The stamps of the files that this thread has read, so that a later change does not go unmentioned. */
  let stamps = new Map<string, string>()
  return {
    name: `watched-${plan.format.name}-files`,
    bounded: false,
    replayable: true,
    discoverEveryMs: everyMs,
    maxOpenSplits: WATCHED_FILES_AT_ONCE,
    async splits(context) {
      const files = await listFiles(plan.paths, plan.locate, context, true)
      const read = files.filter(({ path }) => stamps.has(path))
      for (const { path, stamp } of read) {
        if (stamp !== stamps.get(path)) context.warn(`${path} changed after it was read. It is not read again.`)
      }
      stamps = new Map(read.map(({ path, stamp }) => [path, stamp]))
      return files.map(({ path }) => ({ id: path }))
    },
    async *read(context): AsyncGenerator<SourceBatch<T, WatchedPosition>> {
      const { split, position } = context
      checkVersion(position, WATCHED_POSITION_FORMAT)
      const storage = await plan.locate(split.id, context)
      const file = position?.file ?? (await settled(storage, split.id, everyMs, context))
      if (!file) return
      if (!position) yield { records: [], position: { version: WATCHED_POSITION_FORMAT.version, file } }
      for await (const batch of readRange(
        plan,
        storage,
        { file, start: 0, end: file.size },
        position?.place,
        context,
      )) {
        yield {
          ...batch,
          position: batch.position && { version: WATCHED_POSITION_FORMAT.version, file, place: batch.position },
        }
      }
      stamps.set(file.path, file.stamp)
    },
  }
}

export function fileSource<T>(
  given: string | readonly string[],
  format: LineFormat,
  options: FileSourceOptions<T>,
): Source<T> {
  const { schema, badRecords, encoding, watch, maxLineSize = '8mb', minSplitSize = '1mb' } = options
  const paths = requiredTexts(given, 'The path to read')
  paths.forEach(checkPath)
  for (const path of paths) notePath(path, watch === undefined ? 'read' : 'watch')
  checkBadRecords(badRecords)
  if (watch !== undefined && options.minSplitSize !== undefined) {
    throw new InputError('minSplitSize does not go with watch, since watched files are not cut.')
  }
  const plan: FileSourcePlan<T> = {
    paths,
    format,
    badRecords,
    locate: storageLocator(options.aws),
    validate: schema === undefined ? undefined : validator(schema),
    encoding: encoding === undefined ? undefined : encodingName(encoding),
    maxLineBytes: sizeBytes(maxLineSize, 'maxLineSize'),
  }
  return watch === undefined
    ? boundedSource(plan, sizeBytes(minSplitSize, 'minSplitSize'))
    : watchingSource(plan, positiveMs(watch, 'watch'))
}
