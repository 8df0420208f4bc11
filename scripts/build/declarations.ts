import { execFile } from 'node:child_process'
import { mkdtemp, readFile, rm } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { promisify } from 'node:util'
import type { Files } from './bundles.js'
import { CONNECTORS } from './connectors.js'

const ENTRIES = ['sdk', 'testing', ...CONNECTORS.map((name) => `connectors/${name}`)]
const RELATIVE_IMPORT = /(?:from |import\()['"](\.[^'"]*)\.js['"]/g

/** The declarations that the package's exports lead to. Checking them is the job of `npm run typecheck`. */
export async function buildDeclarations(scratch: string): Promise<Files> {
  const files: Files = new Map()
  const emitted = await mkdtemp(join(scratch, 'types-'))
  const collect = async (path: string): Promise<void> => {
    const target = join('dist/types', path)
    if (files.has(target)) return
    const text = await readFile(join(emitted, path), 'utf8')
    files.set(target, text)
    for (const [, module] of text.matchAll(RELATIVE_IMPORT)) await collect(join(dirname(path), `${module}.d.ts`))
  }
  try {
    const tsc = ['node_modules/typescript/bin/tsc', '-p', 'scripts/build/tsconfig.types.json', '--outDir', emitted]
    await promisify(execFile)(process.execPath, tsc).catch((error) => {
      throw new Error(`tsc could not write the declarations:\n${error.stdout}${error.stderr}`)
    })
    for (const entry of ENTRIES) await collect(`stream/${entry}/index.d.ts`)
    return files
  } finally {
    await rm(emitted, { recursive: true, force: true })
  }
}
