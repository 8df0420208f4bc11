import { type ChildProcess, type ForkOptions, fork } from 'node:child_process'
import { dirname, join } from 'node:path'

/** The CLI's child processes, beside its entry. Each is one file of only its own code: its start counts in every run. */
const ROLE_FILES = { compiler: 'compiler.js', cloud: 'cloud.js', driver: '../functions/driver.mjs' } as const

let entryPath = ''
let earlyCompiler: ChildProcess | undefined

/** Only the entry file knows its own path: the build moves every other module into shared chunks. */
export function setEntryPath(path: string): void {
  entryPath = path
}

export function forkRole(role: keyof typeof ROLE_FILES, options: ForkOptions): ChildProcess {
  return fork(join(dirname(entryPath), ROLE_FILES[role]), { execArgv: [], ...options })
}

function forkCompiler(): ChildProcess {
  return forkRole('compiler', {
    stdio: ['ignore', 2, 2, 'ipc'],
    serialization: 'advanced',
  })
}

/** The compiler is on the path of every run, so it loads while this process is still loading and reading its flags. */
export function startCompilerEarly(): void {
  const child = forkCompiler().on('error', () => undefined)
  process.once('exit', () => child.kill('SIGKILL'))
  earlyCompiler = child
}

export function discardEarlyCompiler(): void {
  earlyCompiler?.kill('SIGKILL')
  earlyCompiler = undefined
}

export function takeCompiler(): ChildProcess {
  const child = earlyCompiler?.connected ? earlyCompiler : forkCompiler()
  earlyCompiler = undefined
  return child
}
