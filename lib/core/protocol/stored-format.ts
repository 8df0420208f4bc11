/** Stored data that this release cannot read. Trying again will not help, but a newer release may. */
export class FormatError extends Error {
  override readonly name: string = 'FormatError'
}

export interface StoredFormat {
  /** What this release writes. */
  readonly version: number
  /** Refuses what a later release wrote. Bringing an earlier version up to date is the reader's work. */
  check<Stored extends object>(stored: Stored, what: string): Stored
}

export function storedFormat(version: number): StoredFormat {
  return {
    version,
    check<Stored extends object>(stored: Stored, what: string): Stored {
      const found = 'version' in stored ? stored.version : undefined
      if (typeof found !== 'number' || !Number.isInteger(found) || found < 1) {
        throw new FormatError(`${what} has no valid format version.`)
      }
      if (found <= version) return stored
      throw new FormatError(
        `${what} has format version ${found}, but this release reads only up to ${version}. Upgrade Millrace.`,
      )
    },
  }
}

/** What the control plane keeps in the table, the queue and the bucket. Each can change without the others. */
export const formats = {
  application: storedFormat(1),
  applicationCounter: storedFormat(1),
  reservation: storedFormat(1),
  indexEntry: storedFormat(1),
  idempotencyKey: storedFormat(1),
  census: storedFormat(1),
  ledger: storedFormat(1),
  lease: storedFormat(1),
  jobDefinition: storedFormat(1),
  jobAddress: storedFormat(1),
  processDefinition: storedFormat(1),
  sessionSettings: storedFormat(1),
  archivedJob: storedFormat(1),
  jobOutline: storedFormat(1),
  timeline: storedFormat(1),
  logChunk: storedFormat(1),
  bundleRecord: storedFormat(1),
  fileEntry: storedFormat(1),
  trashNote: storedFormat(1),
  token: storedFormat(1),
  event: storedFormat(1),
  deadLetter: storedFormat(1),
  manifest: storedFormat(2),
  jobRequest: storedFormat(1),
} as const satisfies Record<string, StoredFormat>
