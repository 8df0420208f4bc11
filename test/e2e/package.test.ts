// Prerequisites: git, bash, npm-registry
import { existsSync } from 'node:fs'
import { appendFile, cp, mkdir, mkdtemp, readdir, readFile, rename, rm, symlink, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { list } from 'tar'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { offlineEnvironment } from '../interop/aws/moto.js'
import { ROOT } from '../support/cli.js'
import { startProcess } from '../support/processes.js'

const JOB = `
import { distance } from 'fastest-levenshtein'
import { defineJob, elements } from 'millrace'

export default defineJob('typos', (env) => {
  env.from(elements(['whale', 'wale', 'ship'])).map((word) => word + ' ' + distance(word, 'whale')).print()
})
`

/** Prints true only if the two entry points share their classes. */
const CHECK = `
import { defineJob, InputError } from 'millrace'
import { runJob } from 'millrace/testing'

const error = await runJob(defineJob('empty', () => {})).catch((error) => error)
console.log(error instanceof InputError)
`

const TSCONFIG = {
  compilerOptions: { strict: true, noEmit: true, target: 'es2023', module: 'nodenext', types: [], allowJs: true },
  include: ['*.ts', 'check.js'],
}

/** A user's shell: without this project's home, its binaries on the path, or the settings of the npm that runs it. */
const env = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^(MILLRACE_|NODE_ENV|npm_(package|lifecycle)_|npm_config_(local_prefix|loglevel))/.test(name),
    ),
  ),
  PATH: process.env.PATH?.split(delimiter)
    .filter((folder) => !folder.includes('node_modules'))
    .join(delimiter),
}

const attempt = (cwd: string, command: string, ...args: string[]) => startProcess(command, args, { cwd, env }).exited

async function run(cwd: string, command: string, ...args: string[]) {
  const result = await attempt(cwd, command, ...args)
  expect(result.code, `${command} ${args.join(' ')}\n${result.stdout}\n${result.stderr}`).toBe(0)
  return result
}

async function commitAll(folder: string) {
  await run(folder, 'git', 'init', '-q')
  await run(folder, 'git', 'add', '.')
  const identity = ['-c', 'user.name=test', '-c', 'user.email=test@localhost', '-c', 'commit.gpgsign=false']
  await run(folder, 'git', ...identity, 'commit', '-qm', 'Snapshot')
}

let scratch: string
/** A repository of the work tree as it is now, so that changes are tested before they are committed. */
let repository: string

beforeAll(async () => {
  scratch = await mkdtemp(join(tmpdir(), 'millrace-package-'))
  repository = join(scratch, 'repository')
  const { stdout } = await run(ROOT, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard')
  const paths = stdout.split('\0').filter((path) => path !== '' && existsSync(join(ROOT, path)))
  for (const path of paths) await cp(join(ROOT, path), join(repository, path))
  await commitAll(repository)
})
afterAll(() => rm(scratch, { recursive: true, force: true }))

async function freshClone(name: string, origin = repository) {
  await run(scratch, 'git', 'clone', '-q', origin, name)
  return join(scratch, name)
}

async function expectWorkingInstall(name: string, specifier: string) {
  const project = join(scratch, name)
  await mkdir(project)
  await writeFile(join(project, 'package.json'), '{ "type": "module" }')
  const installed = await run(project, 'npm', 'install', specifier, 'fastest-levenshtein@1')
  expect(installed.stderr).not.toContain('EBADENGINE')
  expect(await readdir(join(project, 'node_modules'))).not.toContain('fauxqs')
  const notices = await readFile(join(project, 'node_modules/millrace/dist/THIRD-PARTY-NOTICES.txt'), 'utf8')
  expect(notices).toMatch(/^fauxqs [\d.]+ \(MIT\)\n\n.*License/m)

  await writeFile(join(project, 'job.ts'), JOB)
  expect((await run(project, 'npx', '--no', 'millrace', 'run', 'job.ts')).stdout).toBe('whale 0\nwale 1\nship 4\n')
  await writeFile(join(project, 'check.js'), CHECK)
  expect((await run(project, 'node', 'check.js')).stdout).toBe('true\n')

  // The package's own declarations are checked too, with no types of Node's at hand.
  await writeFile(join(project, 'tsconfig.json'), JSON.stringify(TSCONFIG))
  const tsc = join(ROOT, 'node_modules/typescript/bin/tsc')
  await run(project, 'node', tsc)
  await writeFile(join(project, 'job.ts'), JOB.replace('distance(word,', 'distance(word.length,'))
  expect((await attempt(project, 'node', tsc)).stdout).toMatch(/job\.ts.*'number' is not assignable .* 'string'/)
}

test('npm start is the only command that a fresh clone needs', async () => {
  const clone = await freshClone('started')
  expect((await run(clone, 'npm', 'start')).stdout).toMatch(/The commonest:\s+the\s+14,\d{3} /)
  expect((await run(clone, 'npx', '--no', 'millrace', 'list')).stdout).toContain('wordcount')
  expect((await run(clone, 'git', 'status', '--porcelain')).stdout).toBe('')
})

test("a tarball runs a user's job, with working types", async () => {
  const clone = await freshClone('packed')
  await run(clone, 'npm', 'pack')
  const tarball = (await readdir(clone)).find((name) => name.endsWith('.tgz'))
  await expectWorkingInstall('from-tarball', join(clone, tarball))

  const project = join(scratch, 'from-tarball')
  const offline = { cwd: project, env: offlineEnvironment('http://127.0.0.1:1') }
  const args = ['node_modules/millrace/bin/millrace.js', 'deploy', '--package', 'stack']
  const packageStack = () => startProcess(process.execPath, args, offline).exited
  expect((await packageStack()).stderr).toContain('npm install --save-dev osls@4')
  await symlink(join(ROOT, 'node_modules/osls'), join(project, 'node_modules/osls'))
  expect(await packageStack()).toMatchObject({ code: 0 })
  expect(await readdir(join(project, 'stack'))).toContain('worker.zip')
})

test("a git URL runs a user's job, with working types", async () => {
  await expectWorkingInstall('from-git', `git+${pathToFileURL(repository)}`)
})

async function expectWorkingStarter(project: string) {
  await run(project, 'npm', 'run', 'typecheck')
  expect((await run(project, 'npm', 'test')).stdout).toMatch(/pass 2\b/)
  expect((await run(project, 'npm', 'start')).stdout).toContain('"minute":"2026-03-02T09:00:00.000Z","clicks":3}')
}

test('the project that init writes type-checks, works in a clone without its Millrace, and can be upgraded', async () => {
  const millrace = await freshClone('initialising')
  await run(millrace, 'npm', 'run', 'build')
  const original = join(scratch, 'shop')
  await mkdir(original)
  await writeFile(join(original, '.gitignore'), 'node_modules/\nbuild/\n.millrace/\n*.tgz\n')
  await run(millrace, 'npx', '--no', 'millrace', 'init', '../shop')
  const [{ filename, files }] = JSON.parse((await run(millrace, 'npm', 'pack', '--dry-run', '--json')).stdout)
  const vendored = []
  await list({ file: join(original, 'vendor', filename), onReadEntry: ({ path }) => vendored.push(path) })
  expect(vendored.sort()).toEqual(files.map(({ path }) => `package/${path}`).sort())
  await run(original, 'npm', 'install')
  await commitAll(original)
  expect(await attempt(original, 'git', 'grep', '-I', '-e', scratch, '-e', 'initialising')).toMatchObject({
    code: 1,
    stdout: '',
  })

  const project = await freshClone('shop-elsewhere', original)
  const newer = join(scratch, 'newer')
  await rename(millrace, newer)
  await rm(original, { recursive: true })
  // With a cache of its own, as on another machine: npm would otherwise find the tarball there.
  await run(project, 'npm', 'ci', '--cache', join(scratch, 'empty-cache'))
  await expectWorkingStarter(project)
  expect((await run(project, 'git', 'status', '--porcelain')).stdout).toBe('')

  // A copy that was installed writes projects too.
  await run(project, 'npx', '--no', 'millrace', 'init', '../second')
  await run(join(scratch, 'second'), 'npm', 'install')
  await run(join(scratch, 'second'), 'npm', 'run', 'typecheck')

  // The version stays the same, as it does between two commits.
  await appendFile(join(newer, 'README.md'), 'Newer.\n')
  const [upgrade] = /^npm install .*path\/to\/millrace.*$/m.exec(await readFile(join(project, 'README.md'), 'utf8'))
  await run(project, 'bash', '-c', upgrade.replace('/path/to/millrace', newer))
  await run(project, 'npm', 'ci')
  expect(await readFile(join(project, 'node_modules/millrace/README.md'), 'utf8')).toMatch(/Newer\.\n$/)
  await expectWorkingStarter(project)

  const job = await readFile(join(project, 'job.ts'), 'utf8')
  await writeFile(join(project, 'job.ts'), job.replace('click.user', 'click.usr'))
  expect((await attempt(project, 'npm', 'run', 'typecheck')).stdout).toMatch(/job\.ts.*'usr' does not exist/)
})
