import { createHash } from 'node:crypto'
import { stat } from 'node:fs/promises'
import { InputError } from '../../../core/protocol/failure.js'
import { preview } from '../../failure.js'
import { isS3 } from '../storage/locate.js'
import { s3Address } from '../storage/s3-storage.js'
import { childPath, type Storage } from '../storage/storage.js'

const MAX_NAME_BYTES = 255
const MAX_KEY_BYTES = 1024
const MAX_PATH_BYTES = { linux: 4095, win32: 32_766 }[process.platform as string] ?? 1023
const HASH_DIGITS = 16

/** What would hide a file, lead out of the folder, or break the XML of an S3 listing. */
const UNSAFE = /^[._]|[%\\\p{Cc}\uFFFE\uFFFF]/gu
const LONE_SURROGATE = /\p{Cs}/u

/** Partitions come from data, so whatever is unsafe in them is percent-encoded. */
export function partitionFolder(partition: string): string {
  const encode = (character: string): string =>
    Buffer.from(character).toString('hex').toUpperCase().replace(/../g, '%$&')
  return partition
    .split('/')
    .filter((part) => part !== '')
    .map((part) => `${part.replace(UNSAFE, encode)}/`)
    .join('')
}

/** Why no file can ever have this name in this folder, if that is so. */
function flawOf(folder: string, name: string): string | undefined {
  const path = childPath(folder, name)
  const overLimit = (what: string, text: string, limit: number): string | undefined => {
    const bytes = Buffer.byteLength(text)
    return bytes > limit ? `${what} would have ${bytes} bytes, and the limit is ${limit}` : undefined
  }
  if (LONE_SURROGATE.test(name)) return 'it has half of a character, as when text is cut in the middle of an emoji'
  if (isS3(folder)) return overLimit("a file's key", s3Address(path).Key, MAX_KEY_BYTES)
  const flaws = name.split('/').flatMap((part) => overLimit("a folder's name", part, MAX_NAME_BYTES) ?? [])
  return flaws[0] ?? overLimit("a file's path", path, MAX_PATH_BYTES)
}

/** `longestName` is the longest that a file at the top of the folder will have. */
export function checkFolder(folder: string, longestName: string): void {
  const flaw = flawOf(folder, longestName)
  if (flaw) throw new InputError(`Cannot write to ${preview(folder)}: ${flaw}. Choose a shorter path.`)
}

/** Only the file system knows what is in the way, and which characters it takes. */
async function obstacleOnDisk(storage: Storage, folder: string, subfolder: string): Promise<string | undefined> {
  const path = childPath(folder, subfolder)
  try {
    await storage.prepareFolder(path)
  } catch (error) {
    if (error instanceof InputError) return error.message
    if (!['EINVAL', 'EILSEQ'].includes((error as NodeJS.ErrnoException).code ?? '')) throw error
    return `The file system does not allow the name ${preview(subfolder)}.`
  }
  const [top, below] = await Promise.all([stat(folder), stat(path)])
  return top.dev === below.dev ? undefined : `${path} is on another file system, so no file can be moved into it.`
}

/**
 * Refuses a partition that the file called `name` could not be committed to. By its commit the file is part of a
 * checkpoint, which no change to the job can alter. On disk this makes the partition's folder.
 */
export function checkPartition(
  storage: Storage,
  folder: string,
  partition: string,
  name: string,
): Promise<void> | undefined {
  const subfolder = partitionFolder(partition)
  const refusal = (problem: string): InputError =>
    new InputError(`partitionBy returned ${preview(partition)}, which cannot be a folder of ${folder}${problem}`)
  const flaw = flawOf(folder, subfolder + name)
  if (flaw) throw refusal(`: ${flaw}. Make it return another name, such as a shorter one or a hash.`)
  if (subfolder === '' || isS3(folder)) return undefined
  return obstacleOnDisk(storage, folder, subfolder).then((obstacle) => {
    if (obstacle) throw refusal(`. ${obstacle} Clear the way, or make it return another name.`)
  })
}

function shortened(part: string): string {
  const bytes = Buffer.from(part)
  if (bytes.length <= MAX_NAME_BYTES) return bytes.toString()
  const start = bytes.toString('utf8', 0, MAX_NAME_BYTES - HASH_DIGITS - 1).replace(/\uFFFD$|%.?$/u, '')
  return `${start}~${createHash('sha256').update(bytes).digest('hex').slice(0, HASH_DIGITS)}`
}

/**
 * The name itself, or else the nearest that a file can have: with shorter folders, or at the top. Transactions of
 * version 1 hold names that nothing has checked.
 */
export function possibleName(folder: string, name: string): string {
  if (!flawOf(folder, name)) return name
  const parts = name.split('/').map(shortened)
  return flawOf(folder, parts.join('/')) ? (parts.at(-1) as string) : parts.join('/')
}
