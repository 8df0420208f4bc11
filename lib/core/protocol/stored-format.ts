/** Stored data that this release cannot read. Trying again will not help, but a newer release may. */
export class FormatError extends Error {
  override readonly name: string = 'FormatError'
}

/** Every item, event and manifest is written with this `version`. */
export const FORMAT_VERSION = 1

export function checkVersion<Stored extends object>(stored: Stored, what: string): Stored {
  const version = 'version' in stored ? stored.version : undefined
  if (version === FORMAT_VERSION) return stored
  throw new FormatError(
    typeof version === 'number' && version > FORMAT_VERSION
      ? `${what} has format version ${version}, but this release reads only up to ${FORMAT_VERSION}. Upgrade Millrace.`
      : `${what} has no valid format version.`,
  )
}
