import { execFile } from 'node:child_process'
import { mkdir, mkdtemp, readFile, realpath, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { promisify } from 'node:util'
import { build } from 'esbuild'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { bundleJob } from '../../../lib/runtime/bundler/bundler.js'

const FIXTURE = new URL('../../fixtures/formats/bundle-v1.mjs', import.meta.url)

// Bundles load in a plain Node process, as in a worker: Vitest has a module loader and source maps of its own.
const HOST = `
  import { loadJob } from './lib/runtime/bundler/loader.js'
  import { compileJob } from './lib/stream/sdk/compile.js'
  try {
    const { name, nodes } = compileJob(await loadJob(process.argv[2], process.argv[3]), []).graph
    console.log(JSON.stringify({ name, operators: nodes.length }))
  } catch ({ name, message, stack }) {
    console.log(JSON.stringify({ error: name + ': ' + message, stack }))
  }`

let root: string

beforeAll(async () => {
  root = await realpath(await mkdtemp(join(tmpdir(), 'millrace-bundle-')))
  const stdin = { contents: HOST, resolveDir: join(import.meta.dirname, '../../..') }
  await build({ stdin, bundle: true, platform: 'node', format: 'esm', outfile: join(root, 'host/bin/host.mjs') })
})

afterAll(() => rm(root, { recursive: true, force: true }))

async function project(files: Record<string, string>) {
  const directory = await mkdtemp(join(root, 'my café #1 '))
  for (const [name, text] of Object.entries(files)) {
    await mkdir(dirname(join(directory, name)), { recursive: true })
    await writeFile(join(directory, name), text)
  }
  return directory
}

async function load(bundle: Uint8Array | string, exportName = 'default') {
  const path = join(await mkdtemp(join(root, 'worker-')), 'bundle.mjs')
  await writeFile(path, bundle)
  const { stdout } = await promisify(execFile)(process.execPath, [join(root, 'host/bin/host.mjs'), path, exportName])
  return JSON.parse(stdout)
}

/** The first file is the entry. */
const bundleOf = async (files: Record<string, string>) => bundleJob(Object.keys(files)[0], await project(files))

const IMPORTS = "import { defineJob, elements } from 'millrace'\n"
/** A job whose name shows what an expression came to. */
const job = (name: string) => `defineJob(${name}, (env) => env.from(elements([1])).print())`

describe('a bundle', () => {
  test('holds CommonJS packages that require built-ins, JSON, dynamic imports and top-level await', async () => {
    const bundle = await bundleOf({
      'job.ts': `${IMPORTS}import base from 'base'
        import data from './data.json'
        const require: string = (await import('./late.js')).word
        export default ${job("[base('/a/b'), data.word, require].join()")}`,
      'data.json': '{ "word": "json" }',
      'late.ts': "export const word: string = 'late'",
      'node_modules/base/index.js': "module.exports = require('path').basename",
    })
    expect(await load(bundle)).toEqual({ name: 'b,json,late', operators: 2 })
  })

  test('tells each module where its own file is', async () => {
    const directory = await project({
      'job.ts': `#!/usr/bin/env node\n${IMPORTS}import { own } from './sub/own.js'
        import folder from 'folder'
        export default ${job('JSON.stringify([import.meta.url, __filename, own, folder])')}`,
      'sub/own.ts': "const __dirname = 'mine'\nexport const own = [__dirname, import.meta.dirname]",
      'node_modules/folder/index.js': "'use strict'\nmodule.exports = __dirname",
    })
    expect(JSON.parse((await load(await bundleJob('job.ts', directory))).name)).toEqual([
      pathToFileURL(join(directory, 'job.ts')).href,
      join(directory, 'job.ts'),
      ['mine', join(directory, 'sub')],
      join(directory, 'node_modules/folder'),
    ])
  })

  test.each(['', '#!/usr/bin/env node'])("gives stack frames the user's file and line, after %j", async (first) => {
    const directory = await project({
      'jobs/job.ts': `${first}\nimport { fail } from '../fail.js'\n\nfail()`,
      'fail.ts': 'type Unused = 1\n\nexport function fail(): never {\n  throw new Error(import.meta.url)\n}',
    })
    const { stack } = await load(await bundleJob('jobs/job.ts', directory))
    expect(stack).toContain(`${join(directory, 'fail.ts')}:4:9`)
    expect(stack).toContain(`${join(directory, 'jobs/job.ts')}:4:1`)
  })

  test('takes millrace from its host, even where a copy is installed', async () => {
    const bundle = await bundleOf({
      'job.ts': `${IMPORTS}export default ${job("'hosted'")}`,
      'node_modules/millrace/index.js': "throw new Error('the installed copy')",
    })
    expect((await load(bundle)).name).toBe('hosted')
    expect(Buffer.from(bundle).toString()).not.toMatch(/installed copy|provided\("windows"\)/)
  })

  test('is the same bytes each time, so that its hash can be reused', async () => {
    const directory = await project({ 'job.ts': `${IMPORTS}export default ${job("'same'")}` })
    expect(await bundleJob('job.ts', directory)).toEqual(await bundleJob(join(directory, 'job.ts'), directory))
  })

  test('may be CommonJS itself', async () => {
    const bundle = await bundleOf({
      'job.cjs': `const { defineJob, elements } = require('millrace')\nexports.second = ${job("'second'")}`,
    })
    expect((await load(bundle, 'second')).name).toBe('second')
  })
})

describe('bad input', () => {
  test('a syntax error shows the file, the line and the place in it', async () => {
    await expect(bundleOf({ 'job.ts': "// fine\nconst é = { a: 'é' b: 2 }" })).rejects.toThrow(
      ['job.ts:2:20: Expected "}" but found "b"', "  2 | const é = { a: 'é' b: 2 }", `    | ${' '.repeat(19)}^`].join(
        '\n',
      ),
    )
  })

  test.each([
    [
      "import '@scope/absent/deep'",
      'job.ts:1:8: Cannot find "@scope/absent/deep". Install it: npm install @scope/absent',
    ],
    ["import './absent.js'", 'job.ts:1:8: Cannot find "./absent.js". Check the path.'],
    ["import { defineJb } from 'millrace'\ndefineJb()", '"millrace" does not export "defineJb". Did you mean'],
    ["import 'millrace/testing'", 'A job can import "millrace", but not "millrace/testing"'],
    ["require('./addon.node')", 'native addon'],
    ['const here = __dirname +;', 'job.ts:1:25: Unexpected ";"\n  1 | const here = __dirname +;'],
  ])('%s', async (source, message) => {
    await expect(bundleOf({ 'job.ts': source, 'addon.node': '' })).rejects.toThrow(message)
  })

  test.each([
    ['absent.ts', /There is no job file at .*absent\.ts/],
    ['.', /is a folder/],
    ['book.txt', /a job is a TypeScript or JavaScript module/],
  ])('%s is not a job file', async (file, message) => {
    await expect(bundleJob(file, await project({ 'book.txt': 'Call me' }))).rejects.toThrow(message)
  })

  test('a missing export lists the jobs that there are', async () => {
    const bundle = await bundleOf({
      'job.ts': `${IMPORTS}export const limit = 1, daily = ${job("'d'")}, hourly = ${job("'h'")}`,
    })
    expect((await load(bundle)).error).toContain('no default export. The jobs it exports are: daily, hourly.')
    expect((await load(bundle, 'limit')).error).toContain('export "limit" is not a job')
  })

  test('a file with no job says how to write one', async () => {
    expect((await load(await bundleOf({ 'job.ts': '' }))).error).toMatch(/^InputError: .*export default defineJob/)
  })
})

describe('the format', () => {
  test('a stored bundle of version 1 loads', async () => {
    expect(await load(await readFile(FIXTURE))).toEqual({ name: 'stored', operators: 3 })
  })

  test('a newer version is refused before any of it runs', async () => {
    const { error } = await load("// millrace-bundle 2\nthrow new Error('ran')")
    expect(error).toMatch(/^InputError: This bundle has format version 2.*Upgrade/)
  })

  test('a bundle that needs more than its host has names what is missing', async () => {
    const newer = (await readFile(FIXTURE, 'utf8')).replace('provided("elements")', 'provided("teleport")')
    expect((await load(newer)).error).toContain('The job imports teleport, which this release of Millrace lacks')
  })
})
