import { InputError } from '../../core/protocol/failure.js'

/** Of the splits, positions, receipts and transactions that connectors put in checkpoints. */
export const VERSION = 1

export interface Versioned {
  readonly version: number
}

export function checkVersion(stored: Versioned | undefined, connector: string): void {
  if (stored === undefined || stored.version <= VERSION) return
  throw new InputError(
    `The stored state of ${connector} has version ${stored.version}, but this release of Millrace reads up to ` +
      `version ${VERSION}. Upgrade it.`,
  )
}
