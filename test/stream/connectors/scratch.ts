import { mkdirSync, mkdtempSync, readdirSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { sideOutput } from 'millrace'
import { runJob } from 'millrace/testing'
import { onTestFinished } from 'vitest'

/** A folder with the given files, which goes when the test ends. */
export function folderOf(contents: Record<string, string | Uint8Array> = {}) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'millrace-files-')))
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  for (const [name, bytes] of Object.entries(contents)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), bytes)
  }
  return folder
}

export const fileOf = (bytes: string | Uint8Array, name = 'input') => join(folderOf({ [name]: bytes }), name)

/** Every file under a folder, hidden ones too, by its name from there. */
export function contentsOf(folder: string, wanted = /^/): Record<string, Buffer> {
  const files = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile())
  const paths = files.flatMap(({ parentPath, name }) => (wanted.test(name) ? join(parentPath, name) : [])).sort()
  return Object.fromEntries(paths.map((path) => [path.slice(folder.length + 1), readFileSync(path)]))
}

export const committedLines = (folder: string) =>
  Object.values(contentsOf(folder, /^[^._]/)).flatMap((bytes) => String(bytes).split('\n').slice(0, -1))

export const badRecords = sideOutput('bad')

export const collecting = (source, options?) => (env) => {
  const stream = env.from(source, options)
  stream.collect()
  stream.sideOutput(badRecords).collect('bad')
}

export async function readAll(source, parallelism = 1) {
  const job = await runJob(collecting(source), { parallelism })
  return { records: job.collected(), bad: job.collected('bad'), warnings: job.warnings }
}

export const recordsOf = async (source, parallelism = 1) => (await readAll(source, parallelism)).records

export const numbers = (count: number, first = 0) => Array.from({ length: count }, (_, index) => first + index)

export const ascending = (values) => values.toSorted((a, b) => a - b)
