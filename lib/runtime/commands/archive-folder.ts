import { closeSync, existsSync, linkSync, mkdirSync, openSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, isAbsolute, join, relative, sep } from 'node:path'

const MB = 1024 * 1024
const MAX_ENTRIES = 200_000
/** An archive may expand to this many times its size, within the two bounds below. */
const MAX_RATIO = 100
const ALWAYS_ALLOWED_BYTES = 64 * MB
const NEVER_ALLOWED_BYTES = 8192 * MB
/** Linux follows no more in one path. */
const MAX_LINK_HOPS = 40

export interface FileWriter {
  write(bytes: Uint8Array): void
  close(): void
}

export function pathInside(folder: string, name: string): string {
  if (isAbsolute(name) || name.split(/[\\/]/).includes('..')) throw new Error(`"${name}" lies outside its folder.`)
  return join(folder, name)
}

/**
 * Takes an archive's entries, and keeps them inside one folder and within a size. Symbolic links are made last, when
 * every folder on every path is a real one, so nothing is ever written through a link.
 */
export class ArchiveFolder {
  private readonly limitBytes: number
  /** Their targets, by their paths. */
  private readonly links: Map<string, string> = new Map()
  private bytes: number = 0
  private entries: number = 0

  constructor(
    private readonly root: string,
    archiveBytes: number,
    readonly signal: AbortSignal,
  ) {
    this.limitBytes = Math.min(Math.max(archiveBytes * MAX_RATIO, ALWAYS_ALLOWED_BYTES), NEVER_ALLOWED_BYTES)
  }

  directory(name: string): void {
    this.makeFolders(pathInside(this.root, name))
  }

  /** Of the mode, only the right to execute is kept. */
  file(name: string, mode: number): FileWriter {
    const path = this.place(name)
    rmSync(path, { force: true })
    const descriptor = openSync(path, 'wx', mode & 0o111 ? 0o755 : 0o644)
    return {
      write: (bytes) => {
        this.signal.throwIfAborted()
        this.bytes += bytes.length
        if (this.bytes > this.limitBytes) {
          throw new Error(`it expands to over ${Math.floor(this.limitBytes / MB)} MB, the limit for its size.`)
        }
        writeFileSync(descriptor, bytes)
      },
      close: () => closeSync(descriptor),
    }
  }

  hardLink(name: string, target: string): void {
    linkSync(pathInside(this.root, target), this.place(name))
  }

  symbolicLink(name: string, target: string): void {
    this.links.set(this.place(name).replace(/\/+$/, ''), target)
  }

  finish(): void {
    for (const [path, target] of this.links) {
      const name = relative(this.root, path)
      if (!this.staysInside(name)) throw new Error(`the link "${name}" leads outside its folder, to "${target}".`)
      if (existsSync(path)) throw new Error(`"${name}" is a link, and other entries would be written through it.`)
    }
    for (const [path, target] of this.links) symlinkSync(target, path)
  }

  /** Walks the path as the kernel would, because `..` after a link is not where the text suggests. */
  private staysInside(name: string): boolean {
    const ahead = name.split(sep)
    let at = this.root
    for (let hops = 0; ahead.length > 0; ) {
      const step = ahead.shift() as string
      if (step === '..' && at === this.root) return false
      const target = this.links.get(join(at, step))
      if (target === undefined) at = join(at, step)
      else if (isAbsolute(target) || ++hops > MAX_LINK_HOPS) return false
      else ahead.unshift(...target.split('/'))
    }
    return true
  }

  private place(name: string): string {
    this.count()
    const path = pathInside(this.root, name)
    this.makeFolders(dirname(path))
    return path
  }

  private makeFolders(path: string): void {
    if (existsSync(path)) return
    this.makeFolders(dirname(path))
    this.count()
    mkdirSync(path)
  }

  private count(): void {
    this.signal.throwIfAborted()
    if (++this.entries > MAX_ENTRIES) throw new Error(`it has over ${MAX_ENTRIES.toLocaleString('en-US')} entries.`)
  }
}
