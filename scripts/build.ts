import { ensureBuilt } from './build/dist.js'

try {
  await ensureBuilt({ prune: process.argv.includes('--prune') })
} catch (error) {
  // esbuild has printed its own errors already.
  console.error(error instanceof Error && 'errors' in error ? 'The build failed.' : error)
  process.exitCode = 1
}
