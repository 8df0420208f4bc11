import { readFile } from 'node:fs/promises'
import type { OnLoadResult, Plugin } from 'esbuild'

const NO_SCHEMAS = "module.exports = () => () => { throw new Error('The build leaves out the schema compilers.') }"

/** The file with each text replaced. A text that a new release of the package lacks fails the build. */
async function patched(path: string, replacements: Record<string, string>): Promise<OnLoadResult> {
  let contents = await readFile(path, 'utf8')
  for (const [text, replacement] of Object.entries(replacements)) {
    if (!contents.includes(text)) throw new Error(`${path} cannot be patched, because it lacks: ${text}`)
    contents = contents.replaceAll(text, replacement)
  }
  return { contents }
}

/** What bundled packages need changed, either to be bundled at all or to be quick. */
export const packagePatches: Plugin = {
  name: 'package-patches',
  setup(plugin): void {
    // dynalite requires its actions by computed name, which esbuild can follow only with the extension.
    plugin.onLoad({ filter: /dynalite[\\/]index\.js$/ }, ({ path }) =>
      patched(path, { "/' + action)": "/' + action + '.js')", 'require.main === module': 'false' }),
    )
    plugin.onLoad({ filter: /dynalite[\\/]db[\\/]index\.js$/ }, ({ path }) =>
      patched(path, {
        // An iterator has no such method, so each query would leave one open, with the memory that it pins.
        'iterator.return': 'iterator.close',
        // A write would hold its item for three turns of a busy event loop, and the line behind a hot one time out.
        'setImmediate(callback': 'process.nextTick(callback',
        // Every request reads twice, and a read takes less time than waking a thread for it.
        'levelDb.get.bind(levelDb)':
          "(get => async key => levelDb.status === 'open' ? levelDb.getSync(key) : get(key))(levelDb.get.bind(levelDb))",
      }),
    )
    // Fastify loads both at every start, though no route of fauxqs has a schema.
    plugin.onLoad({ filter: /@fastify[\\/](ajv|fast-json-stringify)-compiler[\\/]index\.js$/ }, () => ({
      contents: NO_SCHEMAS,
    }))
    // zod's namespace export would keep the messages of every language.
    plugin.onLoad({ filter: /zod[\\/]v4[\\/]locales[\\/]index\.js$/ }, () => ({
      contents: "export { default as en } from './en.js'",
    }))
  },
}
