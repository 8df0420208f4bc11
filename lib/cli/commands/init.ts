import { lstatSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { basename, dirname, join, relative, resolve } from 'node:path'
import { packageRoot } from '../../../infra/local/package-root.js'
import manifest from '../../../package.json' with { type: 'json' }
import { InputError } from '../../core/protocol/failure.js'
import { tell } from '../output.js'
import { starterFiles } from '../starter/files.js'
import { packTarball } from '../starter/tarball.js'
import { printableLines } from '../views/text.js'

/** A link that leads nowhere counts too: writing to it would create its target. */
const isTaken = (path: string): boolean => lstatSync(path, { throwIfNoEntry: false }) !== undefined

function packageNameOf(folder: string): string {
  const plain = basename(folder).toLowerCase()
  const name = plain.replace(/[^a-z0-9]+/g, '-').replace(/^-|-$/g, '')
  return name === '' || name === manifest.name ? 'millrace-job' : name
}

/** Lets the project run at once, with no registry. `npm install` replaces these links to this very installation. */
function linkPackages(folder: string): void {
  const root = packageRoot()
  const esbuild = dirname(createRequire(join(root, 'package.json')).resolve('esbuild/package.json'))
  const links = {
    millrace: root,
    '.bin/millrace': join(root, manifest.bin.millrace),
    '.bin/esbuild': join(esbuild, 'bin/esbuild'),
  }
  mkdirSync(join(folder, 'node_modules/.bin'), { recursive: true })
  for (const [name, target] of Object.entries(links)) {
    const path = join(folder, 'node_modules', name)
    if (!isTaken(path)) symlinkSync(target, path)
  }
}

/** Gives what it has to tell. */
async function createProject(folder: string): Promise<string> {
  const all = starterFiles(packageNameOf(folder), await packTarball(packageRoot()))
  const taken = all.filter(({ path }) => isTaken(join(folder, path)))
  const names = (files: typeof all): string => files.map(({ path }) => path).join(', ')
  const needed = taken.filter(({ optional }) => !optional)
  if (needed.length > 0) {
    throw new InputError(
      `${folder} already has ${names(needed)}, so nothing was written. Name a new folder: millrace init my-job`,
    )
  }
  const fresh = all.filter((file) => !taken.includes(file))
  for (const { path } of fresh) mkdirSync(dirname(join(folder, path)), { recursive: true })
  linkPackages(folder)
  for (const { path, contents } of fresh) writeFileSync(join(folder, path), contents, { flag: 'wx' })
  return `Wrote ${names(fresh)}.${taken.length > 0 ? ` Kept your ${names(taken)}.` : ''}`
}

const quoted = (path: string): string =>
  /^\w[\w./-]*$|^\.[\w./-]+$/.test(path) ? path : `'./${path.replaceAll("'", "'\\''")}'`

export async function init(given: string = '.'): Promise<void> {
  const folder = resolve(given)
  let report: string
  try {
    report = await createProject(folder)
  } catch (error) {
    if (!(error instanceof Error && 'syscall' in error)) throw error
    throw new InputError(`Cannot make a project in ${folder}: ${error.message}`)
  }
  const way = relative('.', folder)
  const steps = [...(way === '' ? [] : [`cd ${quoted(way)}`]), 'npm start', 'npm test', 'npm run watch']
  await tell(printableLines([`${report} Next:`, '', ...steps.map((step) => `  ${step}`)].join('\n')))
}
