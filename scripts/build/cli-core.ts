import { relative, resolve } from 'node:path'
import type { Plugin } from 'esbuild'

const CORE = ['./lib/cli/program.ts', './lib/cli/commands/run.ts']

/**
 * Keeps all that `millrace run` needs in one chunk. esbuild makes a chunk for each set of lazy imports that share a
 * module, and Node takes twice as long over those twenty as over one. So here every lazy import shares all of it.
 */
export const oneCoreChunk: Plugin = {
  name: 'one-core-chunk',
  setup(plugin): void {
    plugin.onResolve({ filter: /^\./ }, ({ kind, path, resolveDir, importer }) => {
      if (kind !== 'dynamic-import' || importer.includes('node_modules')) return null
      return { path: relative('.', resolve(resolveDir, path)), namespace: 'lazy' }
    })
    plugin.onLoad({ filter: /^/, namespace: 'lazy' }, ({ path }) => ({
      contents: [...CORE.map((core) => `import '${core}'`), `export * from ${JSON.stringify(`./${path}`)}`].join('\n'),
      resolveDir: resolve('.'),
    }))
  },
}
