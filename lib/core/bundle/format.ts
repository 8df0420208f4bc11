import { InputError } from '../protocol/failure.js'

export const BUNDLE_VERSION = 1

/** A bundle's first line. It is a comment, so that the version can be checked without running any of the code. */
export const BUNDLE_HEADER = `// millrace-bundle ${BUNDLE_VERSION}`

/** Enough of a bundle's start to hold its header. */
export const HEADER_BYTES = 64

/** The `Symbol.for` key under which a bundle finds the host's SDK. Stored bundles name it, so it can never change. */
export const SDK_SYMBOL = 'millrace.sdk'

/** Where a bundle has one of a program's jobs; a plain job has no name there. Stored jobs hold it, so it never changes. */
export function jobExportName(exportName: string, job: string): string {
  return job === '' ? exportName : `${exportName}.${job}`
}

export function checkBundleFormat(bundle: Uint8Array): void {
  const start = new TextDecoder().decode(bundle.subarray(0, HEADER_BYTES))
  const version = /^\/\/ millrace-bundle ([1-9]\d*)\r?\n/.exec(start)?.[1]
  if (version === undefined) {
    throw new InputError(`This is not a Millrace bundle: its first line must be "${BUNDLE_HEADER}".`)
  }
  if (Number(version) > BUNDLE_VERSION) {
    throw new InputError(
      `This bundle has format version ${version}, but this release of Millrace reads up to version ` +
        `${BUNDLE_VERSION}. Upgrade Millrace where the job runs.`,
    )
  }
}
