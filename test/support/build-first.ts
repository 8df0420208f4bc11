import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'

/** Vitest's global setup for the tests that run dist/. */
export default function buildFirst() {
  const cwd = fileURLToPath(new URL('../..', import.meta.url))
  execFileSync(process.execPath, ['scripts/run.mjs', 'scripts/build.ts'], { cwd, stdio: 'inherit' })
}
