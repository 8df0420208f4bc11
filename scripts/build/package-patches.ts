import { readFile } from 'node:fs/promises'
import type { Plugin } from 'esbuild'

const NO_SCHEMAS = "module.exports = () => () => { throw new Error('The build leaves out the schema compilers.') }"

/** What bundled packages need changed, either to be bundled at all or to start quickly. */
export const packagePatches: Plugin = {
  name: 'package-patches',
  setup(plugin): void {
    // dynalite requires its actions by computed name, which esbuild can follow only with the extension.
    plugin.onLoad({ filter: /dynalite[\\/]index\.js$/ }, async ({ path }) => ({
      contents: (await readFile(path, 'utf8'))
        .replaceAll("/' + action)", "/' + action + '.js')")
        .replace('require.main === module', 'false'),
    }))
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
