import { createReadStream } from 'node:fs'
import { stat } from 'node:fs/promises'
import { glob, isDynamicPattern } from 'tinyglobby'
import type { Source } from '../../engine/api/source.js'
import { InputError } from '../../protocol/failure.js'

const SPLIT_BYTES = 32 * 1024 * 1024
const LF = 10

/** The lines that start from `start` up to but not including `end`. */
interface FileSplit {
  id: string
  path: string
  start: number
  end: number
}

async function expand(path: string): Promise<string[]> {
  const found = await stat(path).catch(() => undefined)
  if (found?.isDirectory()) return (await glob('**', { cwd: path, absolute: true, ignore: ['**/_*'] })).sort()
  if (found) return [path]
  const matches = isDynamicPattern(path) ? await glob(path, { absolute: true }) : []
  if (matches.length === 0) throw new InputError(`There is no file or folder at ${path}.`)
  return matches.sort()
}

export function fileSource<T>(
  name: string,
  paths: string | readonly string[],
  parse: (lines: string[]) => T[],
): Source<T> {
  const source: Source<T, FileSplit, number | undefined> = {
    name,
    bounded: true,
    replayable: true,
    async splits(context) {
      const splits: FileSplit[] = []
      for (const given of [paths].flat()) {
        for (const path of await expand(context.resolvePath(given))) {
          const { size } = await stat(path)
          for (let start = 0; start < size; start += SPLIT_BYTES) {
            splits.push({ id: `${path}@${start}`, path, start, end: Math.min(start + SPLIT_BYTES, size) })
          }
        }
      }
      return splits
    },
    async *read({ split, position }) {
      let seeking = position === undefined && split.start > 0
      let offset = position ?? Math.max(split.start - 1, 0)
      let rest: Buffer = Buffer.alloc(0)
      const linesOf = (bytes: Buffer): string[] => {
        const text = bytes.toString()
        return (offset === 0 ? text.replace(/^\uFEFF/, '') : text).replace(/\r?\n$/, '').split(/\r?\n/)
      }
      for await (const chunk of createReadStream(split.path, { start: offset })) {
        rest = Buffer.concat([rest, chunk])
        if (seeking) {
          const skipped = rest.indexOf(LF) + 1
          if (skipped === 0) continue
          seeking = false
          offset += skipped
          rest = rest.subarray(skipped)
        }
        if (offset >= split.end) return
        const length = rest.indexOf(LF, split.end - offset - 1) + 1 || rest.lastIndexOf(LF) + 1
        if (length === 0) continue
        yield { records: parse(linesOf(rest.subarray(0, length))), position: offset + length }
        offset += length
        rest = rest.subarray(length)
      }
      if (rest.length > 0 && !seeking && offset < split.end) yield { records: parse(linesOf(rest)) }
    },
  }
  return source
}
