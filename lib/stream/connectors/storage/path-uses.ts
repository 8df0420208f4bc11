/** A path on the worker's disk that a job names while its graph is built. */
export interface PathUse {
  path: string
  /** `argument` is any value of an `arg.path`, whatever the job then does with it. */
  use: 'argument' | 'read' | 'watch' | 'write'
}

let uses: PathUse[] | undefined

export function notePath(path: string, use: PathUse['use']): void {
  if (!/^\w{2,}:\/\//.test(path)) uses?.push({ path, use })
}

/** From now on, adds each use to the list that it gives. It is for a process that builds one job. */
export function recordPathUses(): PathUse[] {
  uses = []
  return uses
}
