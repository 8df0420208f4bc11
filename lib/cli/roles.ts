import { type ChildProcess, type ForkOptions, fork } from 'node:child_process'

/** The CLI's child processes run its own entry file, with one of these as their only argument. */
export const ROLE_ARGUMENTS = { compiler: '--internal-compiler', cloud: '--internal-cloud' } as const

let entryPath = ''

/** Only the entry file knows its own path: the build moves every other module into shared chunks. */
export function setEntryPath(path: string): void {
  entryPath = path
}

export function forkRole(role: keyof typeof ROLE_ARGUMENTS, options: ForkOptions): ChildProcess {
  return fork(entryPath, [ROLE_ARGUMENTS[role]], { execArgv: [], ...options })
}
