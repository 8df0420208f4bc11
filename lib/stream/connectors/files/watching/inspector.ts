import type { TaskContext } from '../../../engine/api/task-context.js'
import { isS3, type StorageLocator } from '../../storage/locate.js'
import { type Bytes, FileChanged, Forbidden } from '../../storage/storage.js'
import { bytesOf, type Contents, contentsOf } from '../contents.js'
import { CutShort } from '../gzip.js'
import { OtherPacking } from '../other-packing.js'
import { digestOf } from './fingerprint.js'
import { rotatedName } from './rotated-names.js'
import type { Lineage, Sighting } from './stored.js'

const MOST_LEAD_BYTES = 1024
/** More zeros in a row than any text has. */
const ZEROS = Buffer.alloc(8)

/** Why a file cannot be looked into for now. None of them is a reason to fail a job that watches. */
export type Obstacle = 'changed' | 'forbidden' | 'cut-short' | 'other-packing'

export function obstacleOf(error: unknown): Obstacle {
  if (error instanceof FileChanged) return 'changed'
  if (error instanceof Forbidden) return 'forbidden'
  if (error instanceof CutShort) return 'cut-short'
  if (error instanceof OtherPacking) return 'other-packing'
  throw error
}

export function lineageOfKey(path: string): string {
  return digestOf(path.slice(0, path.lastIndexOf('/') + 1) + rotatedName(path).log)
}

/** Where the zeros at the start end. They are what a writer leaves that keeps its offset when its file is truncated. */
async function holeEnd({ head, size, packed, read }: Contents): Promise<number> {
  if (!head.subarray(0, ZEROS.length).equals(ZEROS)) return 0
  let offset = 0
  // A hole may be gigabytes long, and is looked at whenever its file grows.
  for (let high = size; !packed && high - offset > head.length; ) {
    const middle = Math.floor((offset + high) / 2)
    if ((await bytesOf({ size, read }, middle, middle + ZEROS.length)).equals(ZEROS)) offset = middle
    else high = middle
  }
  for await (const chunk of read(offset, size)) {
    const text = chunk.findIndex((byte) => byte !== 0)
    if (text >= 0) return offset + text
    offset += chunk.length
  }
  return offset
}

async function withoutHole(contents: Contents, path: string): Promise<Contents> {
  const hole = await holeEnd(contents)
  if (hole === 0) return contents
  const rest: Bytes = { size: contents.size - hole, read: (start, end) => contents.read(start + hole, end + hole) }
  return { ...(await contentsOf(rest, path)), packed: contents.packed }
}

/** Looks into watched files. */
export class Inspector {
  constructor(
    private readonly plan: { locate: StorageLocator; leadLines: number },
    private readonly context: TaskContext,
  ) {}

  async open(file: Sighting): Promise<{ contents: Contents; close(): Promise<void> }> {
    const held = await (await this.plan.locate(file.path, this.context)).hold(file)
    try {
      return { contents: await withoutHole(await contentsOf(held, file.path), file.path), close: held.close }
    } catch (error) {
      await held.close()
      throw error
    }
  }

  async look<T>(file: Sighting, at: (contents: Contents) => T | Promise<T>): Promise<T | Obstacle> {
    try {
      const { contents, close } = await this.open(file)
      try {
        return await at(contents)
      } finally {
        await close()
      }
    } catch (error) {
      return obstacleOf(error)
    }
  }

  async lineageOf(file: Sighting): Promise<Lineage | Obstacle> {
    return isS3(file.path)
      ? this.lineageIn(file, Buffer.alloc(0))
      : this.look(file, ({ head }) => this.lineageIn(file, head))
  }

  /** Blank lines do not count, nor do the zero bytes in the line breaks of UTF-16. */
  lineageIn({ path }: Sighting, head: Buffer): Lineage {
    if (isS3(path)) return { lineage: lineageOfKey(path) }
    const start = head.toString('latin1', 0, MOST_LEAD_BYTES)
    const lines = start.split(/[\r\n][\r\n\0]*/)
    const ended = lines.slice(0, -1).filter(Boolean).length
    const lineage = digestOf(lines.filter(Boolean).slice(0, this.plan.leadLines).join('\n'))
    if (ended >= this.plan.leadLines || start.length === MOST_LEAD_BYTES) return { lineage }
    return { lineage, partial: lines.at(-1) === '' ? 'after-line' : 'within-line' }
  }
}
