import { InputError } from '../../../core/protocol/failure.js'

export interface StoredFile {
  /** Absolute, or an `s3://` URL. */
  path: string
  size: number
  /** Changes when the contents do. */
  stamp: string
}

export interface ListedFile extends StoredFile {
  /** From the folder that was listed, with `/` between its parts. */
  name: string
  modifiedMs: number
}

export interface ListOptions {
  /** 1 lists only the folder's own files. */
  depth: number
  /** Whether to leave out a file or a whole folder, by the last part of its name. */
  skip: (part: string) => boolean
  /** The start of every name wanted. */
  prefix?: string
}

/** A file being written. Its calls come one at a time. */
export interface Upload {
  /** What it still holds in memory. */
  readonly heldBytes: number
  append(bytes: Uint8Array): Promise<void>
  /** Resolves once the whole file is durable. */
  finish(): Promise<void>
  abort(): Promise<void>
}

/** What the file connectors need of a disk or of S3. */
export interface Storage {
  /** Undefined unless there is a file at that very path. */
  stat(path: string): Promise<Omit<ListedFile, 'name'> | undefined>
  isFolder(path: string): Promise<boolean>
  /** In no particular order. A folder that does not exist has no files. */
  list(folder: string, options: ListOptions): AsyncIterable<ListedFile>
  /** The bytes from `start` up to `end`. It throws `changedError` rather than mix two versions of the file. */
  read(file: StoredFile, start: number, end: number): AsyncIterable<Buffer>
  /** Fails early if files cannot be written there. */
  prepareFolder(folder: string): Promise<void>
  create(path: string): Upload
  /** The target appears whole or not at all. False if there is nothing at `from`. */
  move(from: string, to: string): Promise<boolean>
  remove(path: string): Promise<void>
}

export function changedError({ path }: StoredFile): InputError {
  return new InputError(
    `${path} was changed or removed after the job began with it, so the job's place in it is lost. ` +
      'Run the job afresh, on files that stay as they are.',
  )
}

export function childPath(folder: string, name: string): string {
  return folder.endsWith('/') ? folder + name : `${folder}/${name}`
}

/** Such files are neither inputs nor results. */
export function isHidden(part: string): boolean {
  return part.startsWith('.') || part.startsWith('_')
}
