import { InputError } from '../../../core/protocol/failure.js'

export interface StoredFile {
  /** Absolute, or an `s3://` URL. */
  path: string
  size: number
  /** Changes when the contents do. */
  stamp: string
}

export interface FoundFile extends StoredFile {
  /** With every link resolved. */
  realPath: string
  /** When it was last written to. 0 on S3, where objects appear whole and none is too recent to read. */
  modifiedMs: number
  /** When it last changed in any way, which no program can set back. */
  changedMs: number
  /** Stays with a file through a rename, and differs in a new file that reuses its inode. An object has none. */
  identity?: string
  /** Tells apart equal identities. It need not outlast a reboot. */
  device?: number
  /** Whether hard links give it more than one name. */
  linked?: boolean
}

export interface ListedFile extends FoundFile {
  /** From the folder that was listed, with `/` between its parts. */
  name: string
}

/** Why a listing leaves out a file or a folder. `outside` is beyond its depth or prefix. */
export type Unlisted =
  'skipped' | 'outside' | 'broken-link' | 'loop' | 'special' | 'misnamed' | 'forbidden' | 'vanished'

export interface ListOptions {
  /** 1 lists only the folder's own files. */
  depth: number
  /** Whether to leave out a file or a whole folder, by the last part of its name. */
  skip: (part: string) => boolean
  /** The start of every name wanted. */
  prefix?: string
  /** On S3, only the names that come after this one are wanted. */
  after?: string
  /** Hears of what is left out. S3 is not asked for what lacks the prefix. */
  onUnlisted?: (path: string, why: Unlisted) => void
  /** Leaves out what it has no permission for, instead of failing. */
  lenient?: boolean
}

export interface Bytes {
  readonly size: number
  /** From `start` up to `end`. */
  read(start: number, end: number): AsyncIterable<Buffer>
}

export interface HeldFile extends Bytes {
  close(): Promise<void>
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
  stat(path: string): Promise<FoundFile | undefined>
  isFolder(path: string): Promise<boolean>
  /** In no particular order. A folder that does not exist has no files. */
  list(folder: string, options: ListOptions): AsyncIterable<ListedFile>
  /** The bytes from `start` up to `end`. It throws `FileChanged` rather than mix two versions of the file. */
  read(file: StoredFile, start: number, end: number): AsyncIterable<Buffer>
  /** Like `read`, but on a disk its bytes stay readable while the file is added to, renamed or removed. */
  hold(file: Pick<FoundFile, keyof StoredFile | 'identity'>): Promise<HeldFile>
  /** With every link resolved, as far as the path exists. */
  realPath(path: string): Promise<string>
  /** Fails early if files cannot be written there. */
  prepareFolder(folder: string): Promise<void>
  create(path: string): Upload
  /** The target appears whole or not at all. False if there is nothing at `from`. */
  move(from: string, to: string): Promise<boolean>
  remove(path: string): Promise<void>
}

export class FileChanged extends InputError {
  constructor({ path }: StoredFile) {
    super(
      `${path} was changed or removed after the job began with it, so the job's place in it is lost. ` +
        'Run the job afresh, on files that stay as they are, or read it with the watch option.',
    )
  }
}

/** The disk denies permission. */
export class Forbidden extends InputError {}

export function childPath(folder: string, name: string): string {
  return folder.endsWith('/') ? folder + name : `${folder}/${name}`
}

/** Such files are neither inputs nor results. `_year=2024` is a partition, as in Spark. */
export function isHidden(part: string): boolean {
  return part.startsWith('.') || (part.startsWith('_') && !part.includes('='))
}
