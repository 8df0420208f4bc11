// Runs a TypeScript script with nothing but Node: `node scripts/run.mjs scripts/build.ts [arguments]`.
// It first installs whatever the lock file names and node_modules lacks.
import { spawnSync } from 'node:child_process'
import { existsSync, mkdirSync, readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'

const root = fileURLToPath(new URL('..', import.meta.url))
const readJson = (path) => JSON.parse(readFileSync(join(root, path), 'utf8'))

function requireNode() {
  const minimum = readJson('package.json').engines.node.replace('>=', '')
  if (process.versions.node.localeCompare(minimum, 'en', { numeric: true }) >= 0) return
  console.error(`Millrace needs Node ${minimum} or newer, and this is Node ${process.versions.node}.`)
  process.exit(1)
}

function isInstalled() {
  return Object.entries(readJson('package-lock.json').packages).every(([path, { version, optional, peer }]) => {
    const manifest = join(path, 'package.json')
    if (path === '' || optional || peer) return true
    return existsSync(join(root, manifest)) && readJson(manifest).version === version
  })
}

function install() {
  console.error('Installing dependencies...')
  // Warnings are off because fauxqs asks for Node 22, for a module that the build replaces.
  const command = 'npm install --no-save --no-global --no-dry-run --include=dev --loglevel=error'
  const env = { ...process.env, MILLRACE_INSTALLING: '1' }
  const { status } = spawnSync(command, { cwd: root, env, shell: true, stdio: ['ignore', 2, 2] })
  if (status !== 0) process.exit(status ?? 1)
}

// The install runs `prepare`, which comes back here. The script that asked for the install builds what it needs.
if (process.env.MILLRACE_INSTALLING) process.exit(0)
requireNode()
if (!isInstalled()) install()

const [script] = process.argv.splice(2, 1)
const cache = join(root, 'node_modules/.cache/millrace')
const outfile = join(cache, `script-${process.pid}.mjs`)
mkdirSync(cache, { recursive: true })
process.chdir(root)
process.on('exit', () => rmSync(outfile, { force: true }))
const { build } = await import('esbuild')
await build({ entryPoints: [script], outfile, bundle: true, packages: 'external', platform: 'node', format: 'esm' })
await import(pathToFileURL(outfile).href)
