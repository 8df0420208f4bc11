/** An object of collected records is this byte, and then the records in the engine's encoding. */
const VERSION = 1

export function packResults(values: Uint8Array): Uint8Array {
  const stored = new Uint8Array(1 + values.length)
  stored[0] = VERSION
  stored.set(values, 1)
  return stored
}

export function unpackResults(stored: Uint8Array): Uint8Array {
  if (stored[0] === VERSION) return stored.subarray(1)
  throw new Error(
    `These results have format version ${stored[0]}, but this release reads ${VERSION}. Upgrade Millrace.`,
  )
}
