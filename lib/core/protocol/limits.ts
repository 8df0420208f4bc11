const MIB = 1024 * 1024

/** The CLI imports this file too, so it must stay free of the server's libraries. */
export const limits = {
  /** As sent. Lambda takes 6 MB, and base64 adds a third. */
  uploadBytes: 4 * MIB,
  /** After decompression. */
  bundleBytes: 64 * MIB,
  /** What S3 takes in one PUT. */
  inputFileBytes: 5 * 1024 * MIB,
  jsonBytes: MIB,
  /** Of the data in one response, as Lambda encodes it. */
  pageBytes: 5 * MIB,
  listItems: 100,
  nameLength: 256,
  textLength: 8192,
  arguments: 256,
  settings: 256,
  operators: 1000,
  edges: 4000,
  statesPerOperator: 256,
  /** The sum over all operators of parallelism × inputs, which is what planning costs. */
  subtaskInputs: 100_000,
} as const

export function mebibytes(bytes: number): string {
  return `${Number((bytes / MIB).toFixed(2))} MiB`
}
