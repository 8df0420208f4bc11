import { promisify } from 'node:util'
import { gzip } from 'node:zlib'
import { childPath, type Storage, type StoredFile } from '../storage/storage.js'
import { possibleName } from './destination.js'
import type { Move } from './transaction.js'

/** Room for what a hidden name has beyond its file's final one. */
export const HIDDEN_NAME_BYTES = 24

/** Hidden records that are not as they were written. */
export interface Loss {
  path: string
  /** Completes "The hidden file ...". */
  problem: string
  records: number | undefined
}

/** Completes "The hidden file ...", unless the file is as it was written. */
export function damageTo(file: StoredFile | undefined, bytes: number | undefined): string | undefined {
  if (!file) return 'is missing'
  if (bytes === undefined || file.size === bytes) return undefined
  return `has ${file.size} bytes instead of the ${bytes} that were written`
}

/**
 * A file on its way from hidden pieces to its final name. The pieces become one hidden file and are deleted before that
 * file is moved, so that nothing is left from which to publish it twice. Each step may be repeated from any point.
 */
export class Draft {
  readonly target: string
  /** What `inspect` found to be wrong. */
  losses: Loss[] = []
  /** Whether `inspect` found nothing hidden at all, as after a commit. */
  isGone = false
  private readonly pieces: string[]
  /** The one hidden file that is moved. */
  private readonly whole: string
  private intact: StoredFile[] = []
  private isAssembled = false

  constructor(
    private readonly storage: Storage,
    folder: string,
    readonly move: Move,
  ) {
    this.target = childPath(folder, possibleName(folder, move.to))
    this.pieces = [move.from, ...(move.rest ?? [])].map((name) => childPath(folder, name))
    this.whole = childPath(folder, move.rest ? `${move.from}.whole` : move.from)
  }

  get hasRecords(): boolean {
    return this.isAssembled || this.intact.length > 0
  }

  /** Looks in the order in which a commit proceeds, so that it misses nothing of one that runs meanwhile. */
  async inspect(): Promise<void> {
    const { rest, written } = this.move
    this.isGone = true
    for (const [index, path] of this.pieces.entries()) {
      const file = await this.storage.stat(path)
      const problem = damageTo(file, written?.[index]?.bytes)
      if (problem) this.losses.push({ path, problem, records: written?.[index]?.records })
      else this.intact.push(file as StoredFile)
      if (file) this.isGone = false
    }
    this.isAssembled = !rest && this.losses.length === 0
    const whole = rest && this.losses.length > 0 ? await this.storage.stat(this.whole) : undefined
    if (!whole) return
    this.isGone = false
    this.isAssembled = !damageTo(
      whole,
      written?.reduce((sum, { bytes }) => sum + bytes, 0),
    )
    if (this.isAssembled) this.losses = []
  }

  async isPublished(): Promise<boolean> {
    return (await this.storage.stat(this.target)) !== undefined
  }

  /** Makes one hidden file of the intact pieces. It has the epoch in its name, since a frozen worker may do the same. */
  async assemble(epoch: number): Promise<void> {
    if (!this.move.rest) return
    if (!this.isAssembled) {
      const joined = `${this.pieces[0]}.joined-${epoch}`
      await this.join(joined)
      if (!(await this.storage.move(joined, this.whole))) throw new Error(`The hidden file ${joined} was deleted.`)
    }
    // What is left after a loss cannot be told from a damaged whole by its size, so its pieces stay until it is out.
    if (this.losses.length === 0) await this.remove(this.pieces)
  }

  async publish(): Promise<void> {
    if (!(await this.storage.move(this.whole, this.target)) && !(await this.isPublished())) {
      throw new Error(`The hidden file ${this.whole} was deleted while it was being published.`)
    }
    if (this.losses.length > 0) await this.discard()
  }

  async discard(): Promise<void> {
    if (!this.isGone) await this.remove(new Set([...this.pieces, this.whole]))
  }

  private async remove(paths: Iterable<string>): Promise<void> {
    for (const path of paths) await this.storage.remove(path)
  }

  private async join(joined: string): Promise<void> {
    const { preamble, to } = this.move
    const upload = this.storage.create(joined)
    try {
      if (preamble !== undefined && this.losses[0]?.path === this.pieces[0]) {
        await upload.append(to.endsWith('.gz') ? await promisify(gzip)(preamble) : Buffer.from(preamble))
      }
      for (const file of this.intact) {
        for await (const bytes of this.read(file)) await upload.append(bytes)
      }
      await upload.finish()
    } catch (error) {
      await upload.abort().catch(() => {})
      throw error
    }
  }

  /** Another commit may have taken the piece away. The next attempt finds out, so this is no reason to give up. */
  private async *read(file: StoredFile): AsyncGenerator<Buffer> {
    try {
      yield* this.storage.read(file, 0, file.size)
    } catch (error) {
      if ((await this.storage.stat(file.path))?.stamp === file.stamp) throw error
      throw new Error(`The hidden file ${file.path} changed while it was being published.`)
    }
  }
}
