import { createHash } from 'node:crypto'
import {
  appendFileSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  statSync,
} from 'node:fs'
import { join, resolve } from 'node:path'
import { bookLines } from './book.js'
import { clickLines } from './clicks.js'
import { nexmarkLines } from './nexmark.js'

const CACHE = resolve('node_modules/.cache/millrace/bench')
const GENERATORS = 'test/bench/inputs'
const WRITE_CHARACTERS = 1 << 20

/** Nexmark has a file for each source subtask, like the partitions of a topic. The other jobs have one reader. */
const KINDS = {
  words: { lines: bookLines, files: ['book.txt'] },
  clicks: { lines: clickLines, files: ['clicks.jsonl'] },
  nexmark: { lines: nexmarkLines, files: ['events-0.jsonl', 'events-1.jsonl'] },
}

export type InputKind = keyof typeof KINDS
export const INPUT_KINDS = Object.keys(KINDS) as InputKind[]

export interface Input {
  /** The file, or the folder if there are several. */
  path: string
  records: number
  bytes: number
}

function dealOut(lines: Iterable<string>, paths: string[]): void {
  const waiting = paths.map(() => '')
  let turn = 0
  for (const line of lines) {
    waiting[turn] += `${line}\n`
    if (waiting[turn].length >= WRITE_CHARACTERS) {
      appendFileSync(paths[turn], waiting[turn])
      waiting[turn] = ''
    }
    turn = (turn + 1) % paths.length
  }
  for (const [index, path] of paths.entries()) appendFileSync(path, waiting[index])
}

function generatorVersion(): string {
  const hash = createHash('sha256')
  for (const file of readdirSync(GENERATORS).sort()) hash.update(readFileSync(join(GENERATORS, file)))
  return hash.digest('hex').slice(0, 8)
}

/** Generates an input, unless an earlier run left it. */
export function inputOf(kind: InputKind, records: number): Input {
  const { lines, files } = KINDS[kind]
  const folder = join(CACHE, `${kind}-${records}-${generatorVersion()}`)
  if (!existsSync(folder)) {
    mkdirSync(CACHE, { recursive: true })
    const unfinished = mkdtempSync(join(CACHE, 'unfinished-'))
    dealOut(
      lines(records),
      files.map((file) => join(unfinished, file)),
    )
    renameSync(unfinished, folder)
  }
  const bytes = files.reduce((sum, file) => sum + statSync(join(folder, file)).size, 0)
  return { path: files.length === 1 ? join(folder, files[0]) : folder, records, bytes }
}
