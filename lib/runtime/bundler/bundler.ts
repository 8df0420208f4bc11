import { stat } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { extname, join, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import type { BuildFailure, OutputFile } from 'esbuild'
import { BUNDLE_HEADER } from '../../core/bundle/format.js'
import { InputError } from '../../core/protocol/failure.js'
import { describeBuildErrors } from './build-errors.js'
import { hostSdkPlugin } from './host-sdk-plugin.js'
import { moduleLocationPlugin, withoutLocation } from './module-location-plugin.js'

// Importing this CommonJS package would have Node scan its text for exports first, which takes three times its load.
const esbuild = (): typeof import('esbuild') => createRequire(import.meta.url)('esbuild')

const EXTENSIONS = ['.ts', '.mts', '.cts', '.tsx', '.js', '.mjs', '.cjs', '.jsx']

async function checkEntry(path: string, file: string): Promise<void> {
  const found = await stat(path).catch((error: NodeJS.ErrnoException) => {
    const missing = error.code === 'ENOENT' || error.code === 'ENOTDIR'
    throw new InputError(missing ? `There is no job file at ${path}.` : `Cannot read ${file}: ${error.message}`)
  })
  if (found.isDirectory()) throw new InputError(`${file} is a folder. Name the job's file.`)
  if (!EXTENSIONS.includes(extname(path))) {
    throw new InputError(`${file} is not a job: a job is a TypeScript or JavaScript module (${EXTENSIONS.join(', ')}).`)
  }
}

/** Keeps the text of the user's own code only: that of packages and data would double the bundle. */
function inlineSourceMap(json: string): string {
  const map: { sources: string[]; sourcesContent: (string | null)[] } = JSON.parse(json)
  map.sourcesContent = map.sources.map((source, index) =>
    source.includes('node_modules/') || !EXTENSIONS.includes(extname(source))
      ? null
      : withoutLocation(map.sourcesContent[index] ?? ''),
  )
  // Written in two parts, or tools would take this line for the present file's own source map.
  return `//# ${'sourceMappingURL'}=data:application/json;base64,${Buffer.from(JSON.stringify(map)).toString('base64')}\n`
}

/** Ends esbuild's process, which otherwise stays for the next bundle. */
export const stopBundler = (): Promise<void> => esbuild().stop()

/** Bundles a job's module and all that it imports, except `millrace`, into one ES module. */
export async function bundleJob(file: string, workingDirectory: string): Promise<Uint8Array> {
  const entry = resolve(workingDirectory, file)
  await checkEntry(entry, file)
  // CommonJS packages reach Node's built-in modules through `require`, which an ES module lacks.
  const require = `const require = process.getBuiltinModule('node:module').createRequire(${JSON.stringify(pathToFileURL(entry).href)});`
  const { outputFiles } = await esbuild()
    .build({
      entryPoints: [entry],
      absWorkingDir: workingDirectory,
      outfile: join(workingDirectory, 'millrace-bundle.mjs'),
      write: false,
      bundle: true,
      platform: 'node',
      format: 'esm',
      target: 'node20.19',
      sourcemap: 'external',
      // Stack frames then name the user's files wherever the bundle is unpacked.
      sourceRoot: pathToFileURL(join(workingDirectory, '/')).href,
      banner: { js: `${BUNDLE_HEADER}\n${require}` },
      plugins: [hostSdkPlugin, moduleLocationPlugin],
      logLevel: 'silent',
    })
    .catch((error: BuildFailure) => {
      throw error.errors ? describeBuildErrors(error.errors) : error
    })
  const text = (suffix: string): string => (outputFiles.find(({ path }) => path.endsWith(suffix)) as OutputFile).text
  // esbuild puts an entry's hashbang above the banner. The header takes its line, which keeps the source map right.
  const code = text('.mjs').replace(/^#!.*/, BUNDLE_HEADER)
  return Buffer.from(code + inlineSourceMap(text('.mjs.map')))
}
