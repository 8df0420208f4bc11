import { createHash } from 'node:crypto'
import { createReadStream } from 'node:fs'
import { readdir, stat } from 'node:fs/promises'
import { basename, join, resolve } from 'node:path'
import { InputError } from '../../core/protocol/failure.js'
import { limits } from '../../core/protocol/limits.js'
import { describePassedOver, sumPassedOver } from '../../core/protocol/passed-over.js'
import { isHidden } from '../../stream/connectors/storage/storage.js'

const MOST_FILES = 10_000
const INSTEAD = 'Copy it to a bucket with the AWS CLI, and give the job its s3:// path.'

export interface InputFile {
  path: string
  /** Starts with the input's own name. */
  name: string
  bytes: number
}

/** A file, or the files that a source would read in a folder. */
export interface LocalInput {
  given: string
  name: string
  files: InputFile[]
  /** The hidden files and folders that are left out. */
  hidden: string[]
}

async function* filesAt(path: string, name: string, skip: (path: string) => boolean): AsyncGenerator<InputFile> {
  const stats = await stat(path)
  if (stats.isDirectory()) {
    const entries = (await readdir(path)).filter((entry) => !skip(join(path, entry))).sort()
    for (const entry of entries) yield* filesAt(join(path, entry), `${name}/${entry}`, skip)
  } else if (!stats.isFile()) {
    throw new InputError(`${path} is not a regular file, so it cannot be uploaded.`)
  } else if (stats.size > limits.inputFileBytes) {
    throw new InputError(`${path} is larger than the 5 GiB that one upload holds. ${INSTEAD}`)
  } else {
    yield { path, name, bytes: stats.size }
  }
}

function explain(given: string, error: NodeJS.ErrnoException): Error {
  if (error instanceof InputError) return error
  if (error.code === 'ENOENT' && /[*?[{]/.test(given)) {
    return new InputError(`The pattern ${given} cannot be uploaded. Name a file or a folder.`)
  }
  if (error.code === 'ENOENT') return new InputError(`There is no file or folder at ${error.path}.`)
  return new InputError(`${given} cannot be read: ${error.message}.`)
}

export async function findInput(given: string, includeHidden = false): Promise<LocalInput> {
  const name = basename(resolve(given)) || 'root'
  const files: InputFile[] = []
  const hidden: string[] = []
  const skip = (path: string): boolean => !includeHidden && isHidden(basename(path)) && hidden.push(path) > 0
  try {
    for await (const file of filesAt(resolve(given), name, skip)) {
      if (files.push(file) > MOST_FILES) throw new InputError(`${given} holds over ${MOST_FILES} files. ${INSTEAD}`)
    }
  } catch (error) {
    throw explain(given, error as NodeJS.ErrnoException)
  }
  if (files.length === 0) throw new InputError(`${given} holds no files to upload.`)
  return { given, name, files, hidden }
}

/** The job's source cannot count what was never uploaded. */
export function describeHidden({ hidden }: LocalInput, remedy: string): string[] {
  const reason = `Names that start with . or _ are hidden, and are not uploaded. ${remedy}`
  const passedOver = sumPassedOver([{ reason, unit: 'path', count: hidden.length, examples: hidden }])
  return hidden.length === 0 ? [] : passedOver.map((each) => `Passed over ${describePassedOver(each)}`)
}

/** Of the bytes that it had when it was found, so a file that grows is uploaded as it was. */
export async function hashOfFile({ path, bytes }: InputFile): Promise<string> {
  const hash = createHash('sha256')
  try {
    if (bytes > 0) for await (const chunk of createReadStream(path, { end: bytes - 1 })) hash.update(chunk)
  } catch (error) {
    throw explain(path, error as NodeJS.ErrnoException)
  }
  return hash.digest('hex')
}
