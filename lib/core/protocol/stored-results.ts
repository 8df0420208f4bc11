import { counted } from '../figures.js'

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

/** An object's name ends in its number of records, so that a listing shows whether any are missing. */
export const resultId = (stem: string, records: number | undefined): string =>
  records === undefined ? stem : `${stem}.${records}`

/** NaN for the first release's names, which do not tell. */
export const recordsInResult = (key: string): number => Number(/\.(\d+)$/.exec(key)?.[1])

/** What is lost, given how many records all of a job's results hold. */
export function lossAmongResults(stored: number, collected: number | undefined): string | undefined {
  if (collected === undefined || !(stored < collected)) return undefined
  return (
    `The job collected ${counted(collected, 'record')}, but the bucket has only ${stored.toLocaleString('en-US')} of ` +
    'them: objects under its results/ were deleted. Put them back, or run the job again.'
  )
}
