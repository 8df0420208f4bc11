import { resolve } from 'node:path'
import { type Input, type InputKind, inputOf } from './inputs/index.js'
import type { Bench } from './section.js'

export const PARALLELISM = 2
const CHECKPOINT_MS = 10_000
const BOOK_WORDS = 200_000
const QUERIES = ['q0', 'q1', 'q2', 'q3', 'q5', 'q7', 'q8', 'q11']

const RECORDS = {
  words: { quick: 4_000_000, full: 20_000_000 },
  clicks: { quick: 3_000_000, full: 14_000_000 },
  nexmark: { quick: 3_000_000, full: 14_000_000 },
}

export interface Workload {
  /** What the Flink program calls it too. */
  name: string
  title: string
  kind: InputKind
  /** Millrace's job file, and its first arguments. */
  program: string[]
}

export const WORDCOUNT: Workload = {
  name: 'wordcount',
  title: 'WordCount',
  kind: 'words',
  program: [resolve('examples/wordcount.ts')],
}

export const WORKLOADS: Workload[] = [
  WORDCOUNT,
  { name: 'clicks', title: 'Click windows', kind: 'clicks', program: [resolve('examples/clicks.ts')] },
  ...QUERIES.map(
    (name): Workload => ({
      name,
      title: `Nexmark ${name}`,
      kind: 'nexmark',
      program: [resolve('test/bench/jobs/nexmark.ts'), '--query', name],
    }),
  ),
]

/** One run of a workload, in terms that both systems take. */
export interface Job {
  workload: Workload
  input: Input
  output: string
  checkpointMs: number
  linesPerSecond?: number
}

export function jobOf(bench: Bench, workload: Workload, records = bench.size(RECORDS[workload.kind])): Job {
  return { workload, input: inputOf(workload.kind, records), output: bench.path('output'), checkpointMs: CHECKPOINT_MS }
}

/** WordCount on about one copy of the book. */
export const smallJob = (bench: Bench): Job => jobOf(bench, WORDCOUNT, BOOK_WORDS)

export function fileArguments({ input, output, linesPerSecond }: Job): string[] {
  return ['--input', input.path, '--output', output, ...(linesPerSecond ? ['--rate', String(linesPerSecond)] : [])]
}
