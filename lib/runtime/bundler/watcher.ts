import { createRequire } from 'node:module'
import { resolve } from 'node:path'
import type { Plugin } from 'esbuild'
import { hostSdkPlugin } from './host-sdk-plugin.js'

const { context }: typeof import('esbuild') = createRequire(import.meta.url)('esbuild')

/**
 * Calls `onChange` once the job's imports are being watched, and then whenever one of them or of `otherFiles` changes.
 * A build that fails is watched too, down to the files that it looked for and did not find.
 */
export async function watchJob(file: string, otherFiles: string[], onChange: () => void): Promise<() => Promise<void>> {
  const notifier: Plugin = {
    name: 'notifier',
    setup(build): void {
      const watchFiles = otherFiles.map((other) => resolve(other))
      build.onResolve({ filter: /./ }, ({ kind }) => (kind === 'entry-point' ? { watchFiles } : undefined))
      build.onEnd(() => onChange())
    },
  }
  const watcher = await context({
    entryPoints: [resolve(file)],
    write: false,
    bundle: true,
    platform: 'node',
    format: 'esm',
    plugins: [notifier, hostSdkPlugin],
    logLevel: 'silent',
  })
  await watcher.watch()
  return () => watcher.dispose()
}
