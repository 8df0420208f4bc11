// node scripts/run.mjs test/bench/stores/main.ts, with Node 22.18 or later on PATH.
import { hash, randomBytes } from 'node:crypto'
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { median } from '../figures.js'
import { seededIntegers } from '../inputs/random.js'
import { bytesRead } from '../processes.js'
import { CANDIDATES, type Candidate } from './candidates.js'

const KEYS = 200_000
const VALUE_BYTES = 1000
const GETS = 50_000
const ROUNDS = 3
const PAGE_BYTES = 4096
const MB = 2 ** 20

// Under an older Node, npm would install rocksdb-js without its binary.
if (process.versions.node.localeCompare('22.18', 'en', { numeric: true }) < 0) {
  throw new Error(`rocksdb-js needs Node 22.18 or later, and this is Node ${process.versions.node}.`)
}

const random = seededIntegers(1)
const keys = Array.from({ length: KEYS }, (_, index) => `user-${Math.imul(index, 0x9e3779b1) >>> 0}`)
const withValues = (some: string[]): [string, Buffer][] => some.map((key) => [key, randomBytes(VALUE_BYTES)])
const entries = withValues(keys)
const changes = withValues(keys.filter(() => random(100) === 0))
const expected = new Map([...entries, ...changes])
const wanted = Array.from({ length: GETS }, () => keys[random(KEYS)])

/** The size of each file, or of each page of each file, by a hash of its content. */
function contents(folder: string, pieceBytes = Number.POSITIVE_INFINITY): Map<string, number> {
  const pieces = new Map<string, number>()
  for (const entry of readdirSync(folder, { recursive: true, withFileTypes: true })) {
    const bytes = entry.isFile() ? readFileSync(join(entry.parentPath, entry.name)) : Buffer.alloc(0)
    for (let at = 0; at < bytes.length; at += pieceBytes) {
      const piece = bytes.subarray(at, at + pieceBytes)
      pieces.set(hash('sha1', piece), piece.length)
    }
  }
  return pieces
}

const newMb = (after: Map<string, number>, before = new Map<string, number>()): number =>
  [...after].reduce((sum, [digest, bytes]) => sum + (before.has(digest) ? 0 : bytes), 0) / MB

async function perSecond(count: number, work: () => Promise<void>): Promise<number> {
  const startMs = performance.now()
  await work()
  return (count * 1000) / (performance.now() - startMs)
}

async function measure({ name, readsRanges, open }: Candidate, folder: string): Promise<Record<string, number>> {
  const fill = async (some: [string, Buffer][]): Promise<void> => {
    const store = await open(folder)
    await store.putAll(some)
    await store.close()
  }
  // The first opening installs and loads the package.
  await fill([])
  const puts = await perSecond(KEYS, () => fill(entries))
  // Opening again moves what a store has left in its log into its files, which is no part of the change.
  await fill([])
  const [files, pages] = [contents(folder), contents(folder, PAGE_BYTES)]
  await fill(changes)
  const changed = contents(folder)
  const changedPagesMb = newMb(contents(folder, PAGE_BYTES), pages)

  const readBefore = bytesRead(process.pid)
  const store = await open(folder)
  await store.get(wanted[0])
  const firstReadMb = readsRanges ? (bytesRead(process.pid) - readBefore) / MB : newMb(changed)
  const found: (Uint8Array | undefined)[] = []
  const gets = await perSecond(GETS, async () => {
    for (const key of wanted) {
      const value = store.get(key)
      found.push(value instanceof Promise ? await value : value)
    }
  })
  await store.close()
  const wrong = wanted.find((key, index) => !expected.get(key)?.equals(found[index] ?? Buffer.alloc(0)))
  if (wrong) throw new Error(`${name} gave the wrong value for ${wrong}.`)
  return { puts, gets, changedFilesMb: newMb(changed, files), changedPagesMb, firstReadMb }
}

const table: Record<string, Record<string, number>> = {}
for (const candidate of CANDIDATES) {
  const runs: Record<string, number>[] = []
  while (runs.length < ROUNDS) {
    const folder = mkdtempSync(join(tmpdir(), 'millrace-stores-'))
    runs.push(await measure(candidate, folder).finally(() => rmSync(folder, { recursive: true })))
    console.error(candidate.name, JSON.stringify(runs.at(-1)))
  }
  const medianOf = (figure: string): number => Number(median(runs.map((run) => run[figure])).toPrecision(3))
  table[candidate.name] = Object.fromEntries(Object.keys(runs[0]).map((figure) => [figure, medianOf(figure)]))
}
console.table(table)
