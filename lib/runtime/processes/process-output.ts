import { constants } from 'node:fs'
import { type FileHandle, lstat, open, readdir } from 'node:fs/promises'
import { basename, join } from 'node:path'
import type { Readable } from 'node:stream'
import { StringDecoder } from 'node:string_decoder'
import type { ContainerLog } from '../container/container-log.js'

const LONGEST_LINE_CHARS = 64 * 1024
const READ_BYTES = 64 * 1024
const MAX_FILES = 100
const LOG_LIMIT_MB = 128
const TAIL_CHARS = 800

type Stream = 'stdout' | 'stderr' | 'info'

/** Cuts bytes into whole lines. */
class LineCutter {
  private readonly decoder: StringDecoder = new StringDecoder()
  private unfinished: string = ''

  constructor(private readonly emit: (lines: string) => void) {}

  push(bytes: Buffer): void {
    const pending = this.unfinished + this.decoder.write(bytes)
    const lastBreak = pending.lastIndexOf('\n')
    const end = pending.length - lastBreak > LONGEST_LINE_CHARS ? pending.length : lastBreak
    if (end >= 0) this.emit(pending.slice(0, end))
    this.unfinished = pending.slice(end + 1)
  }

  end(): void {
    const rest = this.unfinished + this.decoder.end()
    this.unfinished = ''
    if (rest !== '') this.emit(rest)
  }
}

interface FollowedFile {
  handle: FileHandle
  offset: number
  lines: LineCutter
}

/** Carries what a process tree writes, to its pipes or to files in its log folder, into the application's log. */
export class ProcessOutput {
  /** The end of its stderr, which usually says why it failed. */
  errorTail: string = ''
  private leftChars: number = LOG_LIMIT_MB * 1024 * 1024
  /** By inode, so that a file that is rotated to another name is not read again. */
  private readonly files: Map<number, FollowedFile> = new Map()
  private crowded: boolean = false

  constructor(
    private readonly log: ContainerLog,
    private readonly folder: string,
  ) {}

  /** Resolves when the pipe closes. A process that writes faster than the log is stored is made to wait. */
  async relay(stream: Stream, pipe: Readable | null): Promise<void> {
    const lines = new LineCutter((text) => this.write(stream, text))
    try {
      for await (const bytes of pipe ?? []) {
        lines.push(bytes)
        await this.log.room()
      }
    } catch {
      // The pipe was destroyed because something that could not be killed holds it open.
    }
    lines.end()
  }

  /** Reads what the files have gained, for as long as `goOn` says so. */
  async readFiles(goOn: () => boolean): Promise<void> {
    for (const name of await readdir(this.folder, { recursive: true }).catch(() => [])) {
      // The process may remove a file at any moment.
      await this.discover(name).catch(() => undefined)
    }
    const buffer = Buffer.allocUnsafe(READ_BYTES)
    for (const [inode, file] of this.files) {
      const { size, nlink } = await file.handle.stat()
      if (size < file.offset) file.offset = 0
      while (file.offset < size && this.leftChars > 0 && goOn()) {
        const { bytesRead } = await file.handle.read(buffer, 0, READ_BYTES, file.offset)
        if (bytesRead === 0) break
        file.offset += bytesRead
        file.lines.push(buffer.subarray(0, bytesRead))
        await this.log.room()
      }
      if (nlink === 0) await this.forget(inode, file)
    }
  }

  async close(): Promise<void> {
    for (const [inode, file] of this.files) {
      if (this.leftChars > 0 && (await file.handle.stat()).size > file.offset) {
        this.log.write('warning', 'The container ended before all of its log files could be stored.')
      }
      await this.forget(inode, file)
    }
  }

  private async forget(inode: number, { lines, handle }: FollowedFile): Promise<void> {
    this.files.delete(inode)
    lines.end()
    await handle.close()
  }

  private async discover(name: string): Promise<void> {
    const path = join(this.folder, name)
    const found = await lstat(path)
    if (!found.isFile() || this.files.has(found.ino)) return
    if (this.files.size >= MAX_FILES) {
      if (!this.crowded) this.log.write('warning', `Only the first ${MAX_FILES} files in the log folder are stored.`)
      this.crowded = true
      return
    }
    const handle = await open(path, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK)
    const word = /(?:^|\.)(?:std)?(out|err)$/.exec(basename(name))?.[1]
    const stream = word === undefined ? 'info' : word === 'out' ? 'stdout' : 'stderr'
    const labelled = (text: string): string => `[${name}] ${text.split('\n').join(`\n[${name}] `)}`
    const lines = new LineCutter((text) => this.write(stream, stream === 'info' ? labelled(text) : text))
    this.files.set(found.ino, { handle, offset: 0, lines })
  }

  private write(stream: Stream, text: string): void {
    if (stream === 'stderr') this.errorTail = `${this.errorTail}\n${text}`.slice(-TAIL_CHARS)
    if (this.leftChars <= 0) return
    this.log.write(stream, text)
    this.leftChars -= text.length + 1
    if (this.leftChars <= 0) this.log.write('warning', `Output beyond ${LOG_LIMIT_MB} MB a container is dropped.`)
  }
}
