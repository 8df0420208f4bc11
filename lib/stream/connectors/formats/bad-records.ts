import { InputError } from '../../../core/protocol/failure.js'
import type { SideOutput } from '../../engine/api/side-output.js'
import type { TaskContext } from '../../engine/api/task-context.js'
import { preview } from '../../failure.js'

/** Input that could not be made into a record. */
export interface BadRecord {
  /** The file's path, or the partition, shard or queue and the message's place in it. */
  origin: string
  /** In a file, the line that the record starts on, from 1. */
  line?: number
  /** Bytes that are not text appear as U+FFFD. */
  text: string
  /** A message's exact bytes. */
  bytes?: Uint8Array
  reason: string
}

/** One record is bad, and the next can still be read. The message is a sentence about it. */
export class RecordError extends Error {}

export interface SetAside {
  to: SideOutput<unknown>
  record: BadRecord
}

export function checkBadRecords(output: SideOutput<BadRecord> | undefined): void {
  if (output === undefined || typeof output?.name === 'string') return
  throw new InputError(`badRecords takes a sideOutput('name'), not ${preview(output)}.`)
}

/** Fails the job, unless it has asked for its bad records. */
export function setAside(record: BadRecord, to: SideOutput<BadRecord> | undefined, context: TaskContext): SetAside {
  if (to) {
    context.warn(`Bad records were found, and sent to the side output "${to.name}".`)
    return { to, record }
  }
  const { origin, line, reason, text } = record
  throw new InputError(
    `${origin}${line === undefined ? '' : `, line ${line}`}: ${reason} The record is ${preview(text)}. ` +
      'To set such records aside and go on, give the source a badRecords side output.',
  )
}
