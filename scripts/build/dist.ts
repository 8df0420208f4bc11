import { createHash } from 'node:crypto'
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { type FileLock, tryLock } from '../../infra/local/file-lock.js'
import type { Files } from './bundles.js'

const CACHE = 'node_modules/.cache/millrace'
const STAMP = join('dist/build.json')
const SOURCES = [
  'lib',
  'functions',
  'infra',
  'scripts',
  'serverless.yml',
  'package.json',
  'package-lock.json',
  'tsconfig.json',
]
/** A command that started before a build may still import the chunks that it replaced. */
const REPLACED_FILE_LIFE_MS = 10 * 60_000
const HASHED_CHUNK = /-[A-Z0-9]{8}\.js$/

interface Stamp {
  sources: string
  outputs: string[]
}

function filesUnder(path: string): string[] {
  const stats = statSync(path, { throwIfNoEntry: false })
  if (!stats?.isDirectory()) return stats ? [path] : []
  return readdirSync(path).flatMap((name) => filesUnder(join(path, name)))
}

function fingerprint(): string {
  const hash = createHash('sha256')
  for (const path of SOURCES.flatMap(filesUnder).sort()) hash.update(`${path}\0`).update(readFileSync(path))
  return hash.digest('hex')
}

function upToDateOutputs(sources: string): string[] | undefined {
  const stamp: Stamp | undefined = existsSync(STAMP) ? JSON.parse(readFileSync(STAMP, 'utf8')) : undefined
  return stamp?.sources === sources && stamp.outputs.every((path) => existsSync(path)) ? stamp.outputs : undefined
}

async function waitForLock(): Promise<FileLock> {
  for (;;) {
    const lock = tryLock(join(CACHE, 'build.lock'))
    if (lock) return lock
    await sleep(100)
  }
}

function writeAtomically(path: string, contents: Uint8Array | string): void {
  mkdirSync(dirname(path), { recursive: true })
  writeFileSync(`${path}.tmp`, contents)
  renameSync(`${path}.tmp`, path)
}

/** The compilers load only when there is something to build. */
async function compile(): Promise<Files> {
  const [{ parseServerlessFile }, { buildBundles }, { buildDashboard }, { buildDeclarations }, { thirdPartyNotices }] =
    await Promise.all([
      import('../../infra/local/serverless-file.js'),
      import('./bundles.js'),
      import('./dashboard.js'),
      import('./declarations.js'),
      import('./notices.js'),
    ])
  const stack = parseServerlessFile(readFileSync('serverless.yml', 'utf8'))
  const runtimeDependencies = Object.keys(JSON.parse(readFileSync('package.json', 'utf8')).dependencies)
  const [bundles, dashboard, declarations] = await Promise.all([
    buildBundles(stack, runtimeDependencies),
    buildDashboard(),
    buildDeclarations(CACHE),
  ])
  return new Map([
    ...bundles.files,
    ...dashboard.files,
    ...declarations,
    [join('dist/local/stack.json'), `${JSON.stringify(stack, null, 2)}\n`],
    [join('dist/THIRD-PARTY-NOTICES.txt'), thirdPartyNotices([...bundles.inputs, ...dashboard.inputs])],
  ])
}

async function rebuild(sources: string): Promise<string[]> {
  const files = await compile()
  rmSync(STAMP, { force: true })
  // Chunks go first, so that no entry is ever seen without what it imports.
  const ordered = [...files].sort(([a], [b]) => Number(HASHED_CHUNK.test(b)) - Number(HASHED_CHUNK.test(a)))
  for (const [path, contents] of ordered) writeAtomically(path, contents)
  const stamp: Stamp = { sources, outputs: [...files.keys()] }
  writeAtomically(STAMP, JSON.stringify(stamp))
  return stamp.outputs
}

/** Each build rewrites every file, so a file's age counts from the last build that needed it. */
function removeReplaced(outputs: string[], minimumAgeMs: number): void {
  for (const path of filesUnder('dist').filter((path) => path !== STAMP)) {
    if (!outputs.includes(path) && Date.now() - statSync(path).mtimeMs >= minimumAgeMs) rmSync(path)
  }
}

/**
 * Brings dist/ up to date. Builds take turns, a failed one changes nothing, and each file is replaced in one step,
 * so commands and tests may run meanwhile. With `prune`, nothing of an earlier build is left.
 */
export async function ensureBuilt({ prune }: { prune: boolean }): Promise<void> {
  const lock = await waitForLock()
  try {
    const sources = fingerprint()
    const current = upToDateOutputs(sources)
    if (prune) removeReplaced(current ?? (await rebuild(sources)), 0)
    else if (!current) removeReplaced(await rebuild(sources), REPLACED_FILE_LIFE_MS)
  } finally {
    lock.release()
  }
}
