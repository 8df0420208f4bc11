export type FileProblem = 'missing' | 'exists' | 'not-a-directory' | 'not-empty' | 'refused'

/** The request is well formed, but the files as they are do not allow it. */
export class FileError extends Error {
  override readonly name: string = 'FileError'

  constructor(
    readonly problem: FileProblem,
    message: string,
  ) {
    super(message)
  }
}
