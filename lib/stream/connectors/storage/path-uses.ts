/** A path on the worker's disk that a job names while its graph is built. */
export interface PathUse {
  path: string
  /** `argument` is any value of an `arg.path`, whatever the job then does with it. */
  use: 'argument' | 'read' | 'watch' | 'write'
  /** Set if the hidden files in it are read too. */
  includeHidden?: true
}

let uses: PathUse[] | undefined

export function notePath(path: string, use: PathUse['use'], includeHidden = false): void {
  if (!/^\w{2,}:\/\//.test(path)) uses?.push({ path, use, ...(includeHidden && { includeHidden }) })
}

/** From now on, adds each use to the list that it gives. It is for a process that builds one job. */
export function recordPathUses(): PathUse[] {
  uses = []
  return uses
}
