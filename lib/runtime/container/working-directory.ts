import { statSync } from 'node:fs'

/** The process's working directory, which all slot threads share, and which the next invocation inherits. */
export class WorkingDirectory {
  private readonly original: string = process.cwd()
  private current: string = this.original

  /**
   * Moves to `wanted`, unless it exists only on the submitter's machine, or one of the `others` needs the current one.
   * Returns a warning in the second case.
   */
  enter(wanted: string, others: string[]): string | undefined {
    if (wanted === this.current || !isDirectory(wanted)) return undefined
    if (others.includes(this.current)) {
      return (
        `This worker also runs a job from ${this.current}. Sources, sinks and path.resolve() start from ${wanted}, ` +
        'but a relative path given straight to node:fs starts from the other folder.'
      )
    }
    process.chdir(wanted)
    this.current = wanted
    return undefined
  }

  restore(): void {
    if (this.current !== this.original && isDirectory(this.original)) process.chdir(this.original)
  }
}

export function isDirectory(path: string): boolean {
  try {
    // The trailing dot also asks for permission to enter it.
    return statSync(`${path}/.`).isDirectory()
  } catch {
    return false
  }
}
