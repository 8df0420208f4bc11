import { createHash } from 'node:crypto'

/** Under the prefix of a job's checkpoints, or of a savepoint. */
export const STATE_FOLDER = 'state/'

const NAME = /\b([0-9a-f]{16})-(\d+)-(\d+)-(\d+)-([0-9a-f]{8})\b/

/** One worker in one epoch of one job. */
export interface FileAuthor {
  /** From `jobTagOf`. */
  jobTag: string
  epoch: number
  /** The worker's first slot in the job's placement. */
  slot: number
}

/** What a state file's name says. Names are stored, and a copy keeps its own in any savepoint and any job. */
export interface FileIdentity extends FileAuthor {
  /** Counts its author's files from 0. */
  sequence: number
  /** CRC-32 of the whole file. */
  crc: number
}

/** The state files of one part. It lies in the part, because a report or a table item could not hold thousands. */
export interface FileInventory {
  /** What the part's pieces refer to. */
  listed: [name: string, bytes: number][]
  /** What else the worker's slots were reading or writing, and a later checkpoint may list. */
  held: string[]
  author: FileAuthor
  /** The files from this one on were yet to be written. */
  nextSequence: number
}

export function jobTagOf(applicationId: string, jobId: string): string {
  return createHash('sha256').update(`${applicationId}/${jobId}`).digest('hex').slice(0, 16)
}

export function stateFileName({ jobTag, epoch, slot, sequence, crc }: FileIdentity): string {
  return `${jobTag}-${epoch}-${slot}-${sequence}-${crc.toString(16).padStart(8, '0')}`
}

/** Of the first state file that the text names. */
export function identityIn(text: string): FileIdentity | undefined {
  const [, jobTag, epoch, slot, sequence, crc = ''] = NAME.exec(text) ?? []
  if (jobTag === undefined) return undefined
  return { jobTag, epoch: Number(epoch), slot: Number(slot), sequence: Number(sequence), crc: Number.parseInt(crc, 16) }
}

export const encodeInventory = (list: FileInventory): Uint8Array => Buffer.from(JSON.stringify(list))

/** Short, since every part's goes into the application's item. */
export const inventoryChecksum = (bytes: Uint8Array): string =>
  createHash('sha256').update(bytes).digest('hex').slice(0, 16)

/** Undefined if it fails its checksum. */
export function decodeInventory(bytes: Uint8Array, checksum: string): FileInventory | undefined {
  return inventoryChecksum(bytes) === checksum ? JSON.parse(Buffer.from(bytes).toString()) : undefined
}
