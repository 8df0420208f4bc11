import { InputError } from '../../../core/protocol/failure.js'
import type { Duration } from '../../../core/settings/units.js'
import type { SideOutput } from '../../engine/api/side-output.js'
import type { Source } from '../../engine/api/source.js'
import type { AwsOptions } from '../aws/options.js'
import { type BadRecord, checkBadRecords } from '../formats/bad-records.js'
import { encodingName } from '../formats/encoding.js'
import type { LineFormat } from '../formats/line-format.js'
import type { FilePosition } from '../formats/record-reader.js'
import { type Schema, validator } from '../formats/schema.js'
import { type ByteSize, oneOf, positiveMs, requiredTexts, sizeBytes } from '../options.js'
import { checkPath, inputOfPath, storageLocator } from '../storage/locate.js'
import { notePath } from '../storage/path-uses.js'
import { checkVersion } from '../stored-version.js'
import { contentsOf } from './contents.js'
import { type ListPlan, listFiles } from './listing.js'
import { omission } from './omissions.js'
import { outputFinder } from './own-output.js'
import { type ReadPlan, readRange } from './range-reader.js'
import { RANGE_FORMAT, type RangeSplit, rangesOf } from './ranges.js'
import { watchingSource } from './watching/source.js'
import { fileAdder, type PartitionsOf, type PartitionTypes, type WithFile } from './with-file.js'

export interface FileSourceOptions<T> {
  /** Checks each record, and gives it its type. */
  schema?: Schema<T>
  /** Where records that cannot be read go. Without it, the first one fails the job. */
  badRecords?: SideOutput<BadRecord>
  /** For files with no byte-order mark that are not UTF-8, UTF-16 or Windows-1252: `'gbk'`, `'shift_jis'`. */
  encoding?: string
  /** Looks for new files this often, for ever. */
  watch?: Duration
  /** With `watch`, reads the lines that are added to files, as `tail -F` does. */
  follow?: boolean
  /** Also reads the files and folders whose names start with `.` or `_`. */
  includeHidden?: boolean
  /** A longer line fails the job. 8 MB by default. */
  maxLineSize?: ByteSize
  /** No file is cut into smaller ranges than this. 1 MB by default. */
  minSplitSize?: ByteSize
  aws?: AwsOptions
}

export const FILE_SOURCE_OPTIONS = [
  'schema',
  'badRecords',
  'encoding',
  'watch',
  'follow',
  'includeHidden',
  'maxLineSize',
  'minSplitSize',
  'aws',
]

export interface FileSource<T> extends Source<T> {
  /**
   * The same source, with each record beside its file and the `name=value` folders above that.
   *
   * @example
   * env.from(files.jsonLines<Click>('clicks').withFile({ year: 'number' }))
   *   .map(({ record, file }) => ({ ...record, year: file.partitions.year, from: file.name }))
   */
  withFile(): Source<WithFile<T>>
  withFile<const P extends PartitionTypes>(partitions: P): Source<WithFile<T, PartitionsOf<P>>>
}

function boundedSource<T>(
  plan: ReadPlan<T> & ListPlan,
  minSplitBytes: number,
): Source<T, RangeSplit, FilePosition | undefined> {
  return {
    name: `${plan.format.name}-files`,
    bounded: true,
    replayable: true,
    async splits(context) {
      const files = await listFiles(plan, (path, kind) => context.passOver(omission(kind, path)), context)
      const outputFolderOf = await outputFinder(plan.locate, context)
      for (const folder of context.subtask === 0 ? files.flatMap((file) => outputFolderOf(file) ?? []) : []) {
        context.warn(`The input includes the earlier results in ${folder}, which this job writes to.`)
      }
      const stored = files.map(({ path, size, stamp }) => ({ path, size, stamp }))
      return rangesOf(stored, plan.format.splittable, minSplitBytes, context.parallelism)
    },
    async *read(context) {
      const { split, position } = context
      checkVersion(split, RANGE_FORMAT)
      const { file } = split
      const storage = await plan.locate(file.path, context)
      const contents = await contentsOf(
        { size: file.size, read: (...range) => storage.read(file, ...range) },
        file.path,
      )
      yield* readRange(plan, contents, split, position, context)
    },
  }
}

/** `headed` says that the first line of a file is likely to be that of every other. */
export function fileSource<T>(
  given: string | readonly string[],
  format: LineFormat,
  options: FileSourceOptions<T>,
  headed = false,
): FileSource<T> {
  const { schema, badRecords, encoding, watch, maxLineSize = '8mb', minSplitSize = '1mb' } = options
  const follow = oneOf(options.follow ?? false, [true, false], 'follow')
  const includeHidden = oneOf(options.includeHidden ?? false, [true, false], 'includeHidden')
  const paths = requiredTexts(given, 'The path to read')
  paths.forEach(checkPath)
  for (const path of paths) notePath(path, watch === undefined ? 'read' : 'watch', includeHidden)
  checkBadRecords(badRecords)
  if (watch !== undefined && options.minSplitSize !== undefined) {
    throw new InputError('minSplitSize does not go with watch, since watched files are not cut.')
  }
  if (follow && watch === undefined) {
    throw new InputError("follow needs watch, which says how often to look for more, as in watch: '1s'.")
  }
  const plan: ReadPlan<T> & ListPlan = {
    paths,
    format,
    badRecords,
    follow,
    includeHidden,
    locate: storageLocator(options.aws),
    validate: schema === undefined ? undefined : validator(schema),
    encoding: encoding === undefined ? undefined : encodingName(encoding),
    maxLineBytes: sizeBytes(maxLineSize, 'maxLineSize'),
  }
  const sourceOf = (each: typeof plan): Source<T> => ({
    ...(watch === undefined
      ? boundedSource(each, sizeBytes(minSplitSize, 'minSplitSize'))
      : watchingSource({ ...each, everyMs: positiveMs(watch, 'watch'), leadLines: headed ? 2 : 1 })),
    inputs: paths.map(inputOfPath),
  })
  return {
    ...sourceOf(plan),
    withFile: (partitions?: PartitionTypes) => sourceOf({ ...plan, addFile: fileAdder(partitions) }) as Source<never>,
  }
}
