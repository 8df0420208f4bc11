// The memory of one worker while it reads a file of 2 GB. After `npm run build`:
// node scripts/run.mjs test/bench/large-file.ts

import { spawnSync } from 'node:child_process'
import { appendFileSync, mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

const LINE_BYTES = 256
const BLOCK_LINES = 4096
const BLOCKS = 2050

function lineOf(n: number): string {
  const click = { user: `user-${n}`, timestamp: 1_700_000_000_000 + n, url: '' }
  return `${JSON.stringify({ ...click, url: 'x'.repeat(LINE_BYTES - 1 - JSON.stringify(click).length) })}\n`
}

const directory = mkdtempSync(join(tmpdir(), 'millrace-large-file-'))
try {
  const input = join(directory, 'input.jsonl')
  const block = Buffer.from(Array.from({ length: BLOCK_LINES }, (_, n) => lineOf(n)).join(''))
  for (let written = 0; written < BLOCKS; written++) appendFileSync(input, block)
  const job = ['test/bench/jobs/large-file.ts', '--input', input, '--lines', String(BLOCKS * BLOCK_LINES)]
  const { status } = spawnSync(process.execPath, ['bin/millrace.js', 'run', '-p', '1', ...job], {
    stdio: 'inherit',
    env: { ...process.env, MILLRACE_HOME: join(directory, 'home'), MILLRACE_ENDPOINT: undefined },
  })
  process.exitCode = status ?? 1
} finally {
  rmSync(directory, { recursive: true, force: true })
}
