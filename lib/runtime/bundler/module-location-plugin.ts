import { readFile } from 'node:fs/promises'
import { dirname } from 'node:path'
import { pathToFileURL } from 'node:url'
import type { OnLoadResult, Plugin } from 'esbuild'

const META = '__millrace_meta'
const ASKS_FOR_LOCATION = /\bimport\s*\.\s*meta\b|\b__dirname\b|\b__filename\b/
const DECLARATION = new RegExp(`^var ${META} = .*?/\\*${META}\\*/`)

/** A module's text as its author wrote it. */
export function withoutLocation(source: string): string {
  return source.replace(DECLARATION, '')
}

/**
 * Makes `import.meta`, `__dirname` and `__filename` name each module's own file rather than the bundle, which lies in
 * a temporary folder. The declaration joins the first line, so that line numbers stay as they are.
 */
export const moduleLocationPlugin: Plugin = {
  name: 'module-location',
  setup(build): void {
    build.initialOptions.define = {
      ...build.initialOptions.define,
      'import.meta': META,
      __dirname: `${META}.dirname`,
      __filename: `${META}.filename`,
    }
    build.onLoad({ filter: /\.[cm]?[jt]sx?$/, namespace: 'file' }, async ({ path }): Promise<OnLoadResult | null> => {
      const source = await readFile(path, 'utf8')
      if (!ASKS_FOR_LOCATION.test(source)) return null
      const meta = JSON.stringify({ url: pathToFileURL(path).href, filename: path, dirname: dirname(path) })
      return { contents: `var ${META} = ${meta};/*${META}*/${source.replace(/^\uFEFF?#!/, '//')}`, loader: 'default' }
    })
  },
}
