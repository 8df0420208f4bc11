import { createHash } from 'node:crypto'
import { InputError } from '../../../core/protocol/failure.js'
import type { Duration } from '../../../core/settings/units.js'
import type { Sink } from '../../engine/api/sink.js'
import type { TaskContext } from '../../engine/api/task-context.js'
import type { JournalingSink } from '../../engine/commit-journal.js'
import { encodingSink } from '../../engine/encoding-sink.js'
import type { AwsOptions } from '../aws/options.js'
import type { OutputFormat } from '../formats/line-writers.js'
import { type ByteSize, checkFunctions, oneOf, positiveMs, requiredText, sizeBytes } from '../options.js'
import { absolutePath, checkPath, isS3, storageLocator } from '../storage/locate.js'
import { notePath } from '../storage/path-uses.js'
import { isHidden, type Storage } from '../storage/storage.js'
import { checkVersion } from '../stored-version.js'
import { FileCommit } from './commit.js'
import { checkFolder } from './destination.js'
import { HIDDEN_NAME_BYTES } from './draft.js'
import { FileWriter, type WritePlan } from './file-writer.js'
import { type FileTransaction, TRANSACTION_FORMAT } from './transaction.js'

/** S3 copies at most 5 GB in one request, and a part may run a little over its size. */
const MAX_S3_FILE_BYTES = 4 * 1024 ** 3

export interface FileSinkOptions<T> {
  /** The subfolder for a record, such as `day=2024-05-17`. It may have several levels. */
  partitionBy?: (record: T, timestampMs: number | undefined) => string
  /** Starts a new file at about this size, before compression. 128 MB by default. */
  maxFileSize?: ByteSize
  /** Ends a file this long after its first record. Without it, each checkpoint ends the open files. */
  maxFileAge?: Duration
  gzip?: boolean
  /** What to do when a hidden file is deleted or damaged before it is published. `'warn'` publishes what is left. */
  onLoss?: 'fail' | 'warn'
  aws?: AwsOptions
}

export const FILE_SINK_OPTIONS = ['partitionBy', 'maxFileSize', 'maxFileAge', 'gzip', 'onLoss', 'aws']

/** What the names of one sink's files start with, in all the epochs of one job. */
function prefixOf({ jobId, uid }: TaskContext): string {
  return `part-${createHash('sha256').update(`${jobId}/${uid}`).digest('hex').slice(0, 16)}-`
}

/** Padded, so that a subtask's files sort in the order they were written. */
function namer(context: TaskContext, extension: string): () => string {
  const padded = (value: number, digits: number): string => String(value).padStart(digits, '0')
  const stem = `${prefixOf(context)}${padded(context.epoch, 6)}-${padded(context.subtask, 3)}`
  let sequence = 0
  return () => `${stem}-${padded(sequence++, 6)}${extension}`
}

async function warnOfEarlierResults(
  storage: Storage,
  folder: string,
  depth: number,
  context: TaskContext,
): Promise<void> {
  for await (const { name } of storage.list(folder, { depth, skip: isHidden })) {
    if (name.includes(prefixOf(context))) continue
    context.warn(`${folder} already holds results. They stay, and this job's are added to them.`)
    return
  }
}

export function fileSink<T>(given: string, format: OutputFormat, options: FileSinkOptions<T>): Sink<T> {
  const { partitionBy, maxFileSize = '128mb', maxFileAge, gzip = false, onLoss = 'fail' } = options
  checkPath(requiredText(given, 'The folder to write to'))
  notePath(given, 'write')
  checkFunctions(options, ['partitionBy'])
  oneOf(onLoss, ['fail', 'warn'], 'onLoss')
  const locate = storageLocator(options.aws)
  const plan: WritePlan<T> = {
    partitionBy,
    gzip,
    maxFileBytes: sizeBytes(maxFileSize, 'maxFileSize'),
    maxFileAgeMs: maxFileAge === undefined ? undefined : positiveMs(maxFileAge, 'maxFileAge'),
  }
  if (isS3(given) && plan.maxFileBytes > MAX_S3_FILE_BYTES) throw new InputError("On S3, maxFileSize is at most '4gb'.")

  const sink: JournalingSink<T, FileTransaction> = {
    name: 'files',
    folder: { path: given, partitioned: partitionBy !== undefined },

    async open(context) {
      const folder = absolutePath(given, context)
      const storage = await locate(folder, context)
      checkFolder(folder, namer(context, `${format.extension}.gz`)() + ' '.repeat(HIDDEN_NAME_BYTES))
      await storage.prepareFolder(folder)
      if (context.subtask === 0 && !context.restored) {
        await warnOfEarlierResults(storage, folder, partitionBy ? Number.POSITIVE_INFINITY : 1, context)
      }
      const nextName = namer(context, format.extension + (gzip ? '.gz' : ''))
      return new FileWriter(
        plan,
        format.createWriter((message) => context.warn(message)),
        storage,
        folder,
        nextName,
      )
    },

    commitsConcurrently: true,
    async commit(transaction, context, journal) {
      checkVersion(transaction, TRANSACTION_FORMAT)
      await new FileCommit(await locate(transaction.folder, context), transaction, context, journal).run(onLoss)
    },

    async discardAbandoned(context) {
      const folder = absolutePath(given, context)
      const storage = await locate(folder, context)
      const prefix = `.${prefixOf(context)}`
      for await (const { name, path } of storage.list(folder, { depth: 1, prefix, skip: () => false })) {
        if (Number.parseInt(name.slice(prefix.length), 10) < context.epoch) await storage.remove(path)
      }
    },
  }
  // `partitionBy` might change a record, and one that finds its file too old waits for a new one.
  return partitionBy || maxFileAge !== undefined ? sink : encodingSink(sink)
}
