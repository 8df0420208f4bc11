import { createReadStream, existsSync, readdirSync, type Stats, statSync } from 'node:fs'
import { rm } from 'node:fs/promises'
import { join } from 'node:path'

const LF = 10

export interface Output {
  lines: number
  /** Of the committed lines, in any order and however they are shared among files. */
  digest: string
  /** When the last byte was written, and when the last file was renamed into sight, by the file system's clock. */
  writtenAtMs: number
  committedAtMs: number
}

/** Both systems keep a file hidden, under a name that starts with a dot, until it is committed. */
export const isCommitted = (name: string): boolean => !name.startsWith('.')

export function filesIn(folder: string): { name: string; stats: Stats }[] {
  return (existsSync(folder) ? readdirSync(folder) : []).flatMap((name) => {
    const stats = statSync(join(folder, name), { throwIfNoEntry: false })
    return stats ? [{ name, stats }] : []
  })
}

export const bytesIn = (folder: string): number => filesIn(folder).reduce((sum, { stats }) => sum + stats.size, 0)

function scramble(hash: number): number {
  const mixed = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b)
  return mixed ^ (mixed >>> 13)
}

/** Sums two 32-bit hashes of every line. Unlike an exclusive or, a sum notices a line that comes twice more. */
class LineDigest {
  lines = 0
  private readonly sums = new Int32Array(2)
  private readonly unfinished = Int32Array.of(1, 1)

  add(bytes: Uint8Array): void {
    let a = this.unfinished[0]
    let b = this.unfinished[1]
    for (let index = 0; index < bytes.length; index++) {
      const byte = bytes[index]
      a = Math.imul(a ^ byte, 0x01000193)
      b = Math.imul(((b << 5) | (b >>> 27)) ^ byte, 0x27d4eb2f)
      if (byte !== LF) continue
      this.sums[0] += scramble(a)
      this.sums[1] += scramble(b)
      this.lines++
      a = b = 1
    }
    this.unfinished.set([a, b])
  }

  toString(): string {
    return Buffer.concat([this.sums, this.unfinished].map(({ buffer }) => Buffer.from(buffer))).toString('hex')
  }
}

/** Reads a finished job's folder, and deletes it. */
export async function takeOutput(folder: string): Promise<Output> {
  const files = filesIn(folder).filter(({ name }) => isCommitted(name))
  const digest = new LineDigest()
  for (const { name } of files) {
    for await (const chunk of createReadStream(join(folder, name), { highWaterMark: 1 << 20 })) digest.add(chunk)
  }
  if (digest.lines === 0) throw new Error(`The job committed no output to ${folder}.`)
  await rm(folder, { recursive: true })
  return {
    lines: digest.lines,
    digest: String(digest),
    writtenAtMs: Math.max(...files.map(({ stats }) => stats.mtimeMs)),
    committedAtMs: Math.max(...files.map(({ stats }) => stats.ctimeMs)),
  }
}

export interface Trial {
  value: number
  output: Output
}

/** Runs the contenders in turn, in reverse every other round. No figure comes back unless all outputs are the same. */
export async function alternate<Name extends string>(
  rounds: number,
  contenders: Record<Name, () => Promise<Trial>>,
): Promise<Record<Name, number[]>> {
  const names = Object.keys(contenders) as Name[]
  const values = Object.fromEntries(names.map((name) => [name, [] as number[]])) as Record<Name, number[]>
  let first: Output | undefined
  for (let round = 0; round < rounds; round++) {
    for (const name of round % 2 === 0 ? names : names.toReversed()) {
      const { value, output } = await contenders[name]()
      first ??= output
      if (output.lines !== first.lines || output.digest !== first.digest) {
        throw new Error(`The outputs differ: ${names[0]} wrote ${first.lines} lines, and ${name} ${output.lines}.`)
      }
      values[name].push(value)
    }
  }
  return values
}
