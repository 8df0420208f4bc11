import { InputError } from '../../core/protocol/failure.js'

/** One kind of split, position, receipt or transaction that a connector puts in checkpoints. Each changes alone. */
export interface ConnectorFormat {
  /** As messages name it, such as "the file sink". */
  readonly connector: string
  /** What this release writes, and the newest that it reads. */
  readonly version: number
}

export interface Versioned {
  readonly version: number
}

export function checkVersion(stored: Versioned | undefined, { connector, version }: ConnectorFormat): void {
  if (stored === undefined || stored.version <= version) return
  throw new InputError(
    `The stored state of ${connector} has version ${stored.version}, but this release of Millrace reads up to ` +
      `version ${version}. Upgrade it.`,
  )
}
